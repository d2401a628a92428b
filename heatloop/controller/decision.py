"""The `Controller` protocol, and the `Decision` that a controller returns in each control step."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from heatloop.controller.estimation.estimator import Estimate
from heatloop.controller.plan import Plan
from heatloop.core.controller_state import ControllerState
from heatloop.core.messages import VALID_FOR, Measurement, Setpoints
from heatloop.core.signals import Values
from heatloop.series.conditions import Conditions

if TYPE_CHECKING:  # who only reads decisions is spared the solver's imports
    from heatloop.optimize.search.multistart import SearchResult


class SetpointSource(StrEnum):
    """The origin of a control step's setpoints."""

    PLAN = "plan"
    PREVIOUS_PLAN = "previous plan"
    RULES = "rules"
    OUTSIDE = "outside"
    WATCHDOG = "watchdog"
    """The watchdog's rules. A twin that runs on its own can only tell this from `OUTSIDE`."""
    NONE = "none"
    """The controller has sent nothing, and has left the plant to its own control."""


@dataclass(frozen=True)
class Decision:
    """The setpoints of one control step, with the diagnostics of how they were found."""

    setpoints: Setpoints
    source: SetpointSource
    fallback: bool = False
    """Whether the MPC failed to produce a new plan in this step."""
    flags: list[str] = field(default_factory=list)
    """Messages that say what was missing or went wrong, and what was done instead."""
    forecast: Conditions = field(default_factory=dict)
    plan: Plan | None = None
    search: "SearchResult | None" = None
    estimate: Estimate | None = None
    state: ControllerState | None = None
    """The state of the service that has made it, if one has."""


class Controller(Protocol):
    """The interface through which the closed loop calls any controller, once a control step."""

    def prepare(self, now: pd.Timestamp) -> None:
        """Do slow work, such as training, before the measurement of `now` is due."""

    def decide(self, measurement: Measurement, received: float) -> Decision:
        """Return the setpoints for a measurement.

        The deadline counts from `received`, the measurement's arrival in monotonic time.
        """

    def close(self) -> None: ...


class ServedController(Controller, Protocol):
    """What a controller needs besides, to run as a service that is not always in charge."""

    def note_observed(self, observed: Values) -> None:
        """Take the setpoints that have acted since the last decision, in place of its own."""

    def follow_clock(self, jump: pd.Timedelta | None) -> None:
        """Take note that the plant's clock was set by `jump`, or that the plant has restarted."""

    def memory(self) -> dict[str, Any]: ...

    def recall(self, memory: Mapping[str, Any], is_same_model: bool = True) -> None: ...


def answer(measurement: Measurement, values: Values) -> Setpoints:
    """Return `values` as the setpoints that reply to a measurement, valid for `VALID_FOR`."""
    return Setpoints(measurement.time, measurement.seq, values, measurement.time + VALID_FOR)
