"""What turns the outside's writes into the twin's setpoints. Each mode has its own way."""

from collections.abc import Callable
from typing import Annotated, Any, Protocol

from pydantic import Field

from heatloop.bridge.process_image import Scan
from heatloop.core.events import Event
from heatloop.core.io.tomlfile import Table
from heatloop.core.messages import Measurement
from heatloop.core.signals import Values
from heatloop.results.run_folder.status import Authority

Note = Callable[[Event], None]
"""A function that records an event."""


class SetpointState(Table):
    """The saved setpoints of a twin."""

    outside: dict[str, tuple[float, Annotated[int, Field(ge=-(10**12), le=10**12)]]]
    """Each value from outside, with the milliseconds for which it stays valid."""
    local: Values = Field(default={})
    blend: dict[str, int] = Field(default={})
    """The rules' values, and the ticks that are left of each bumpless transfer."""


class SetpointAuthority(Protocol):
    """The part of the twin's service that decides whose values act."""

    in_charge: Authority
    """Who was in charge during the last tick."""
    is_answered: bool
    """Whether the outside has answered the latest measurement."""
    answer_s: float
    """The wall-clock time that the first answer in this control step took, or NaN."""

    def note(self, measurement: Measurement, starts_step: bool) -> None:
        """Register a measurement that is being published."""

    def receive(self, timeout_s: float, is_paced: bool) -> None:
        """Take what has been written, after waiting up to `timeout_s` for something."""

    def next_tick(self, scan: Scan, latest: Measurement, speed: float | None) -> Values:
        """Return the setpoints for the tick that starts now, from which `scan` acts."""

    def figures(self) -> dict[str, Any]:
        """Return `accepted`, `rejected`, `minutes_in_charge` and `takeovers`, and any more."""

    def save(self) -> SetpointState: ...

    def restore(self, state: SetpointState) -> None: ...


def in_minutes(length_ms: int) -> float:
    """Convert milliseconds to minutes, which are an integer if they are whole."""
    return length_ms / 60_000 if length_ms % 60_000 else length_ms // 60_000
