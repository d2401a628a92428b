"""The actions of live control, each with its arguments."""

from typing import Any

from pydantic import Field

from heatloop.core.duration import Duration
from heatloop.core.io.tomlfile import Table
from heatloop.core.predicates import Condition
from heatloop.runtime.realtime.authority import SetpointState
from heatloop.runtime.scenario.model import MAX_SPEED, MIN_SPEED
from heatloop.runtime.simulation import SimulationState
from heatloop.twin.faults import Fault


class SavedState(Table):
    """The content of a state file."""

    plant_sha256: str
    mode: str
    simulation: SimulationState
    setpoints: SetpointState


class Step(Table):
    """Run for a number of ticks or for a time, and then pause."""

    ticks: int = Field(default=1, ge=1, le=10**10)
    time: Duration | None = None


class Wait(Table):
    """Run until a condition holds, but for at most `within`."""

    until: Condition
    within: Duration


class Speed(Table):
    speed: float = Field(ge=MIN_SPEED, le=MAX_SPEED)


class Inject(Table):
    """Inject a fault, whose `at` counts from now."""

    fault: Fault


class Select(Table):
    """The faults to clear, or the signal to release; by default all."""

    which: str | None = Field(default=None, max_length=300)


class Force(Table):
    signal: str = Field(max_length=300)
    value: float


class Restore(Table):
    state: SavedState


ACTIONS: dict[str, type[Table]] = {
    **dict.fromkeys(("status", "pause", "resume", "save", "stop"), Table),
    "step": Step,
    "wait": Wait,
    "speed": Speed,
    "inject": Inject,
    "clear": Select,
    "force": Force,
    "release": Select,
    "restore": Restore,
}
"""The arguments of each action, by its name."""


def described(arguments: dict[str, Any]) -> str:
    """Write arguments as `key = value`, for the record of an action."""
    return ", ".join(f"{key} = {value}" for key, value in arguments.get("fault", arguments).items())
