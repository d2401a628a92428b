"""The `Controller` protocol, and the `Decision` that a controller returns in each control step."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Protocol

import pandas as pd

from heatloop.controller.plan import Plan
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


class Controller(Protocol):
    """The interface through which the closed loop calls any controller, once a control step."""

    def prepare(self, now: pd.Timestamp) -> None:
        """Do slow work, such as training, before the measurement of `now` is due."""

    def decide(self, measurement: Measurement, received: float) -> Decision:
        """Return the setpoints for a measurement.

        The deadline counts from `received`, the measurement's arrival in monotonic time.
        """

    def close(self) -> None: ...


def answer(measurement: Measurement, values: Values) -> Setpoints:
    """Return `values` as the setpoints that reply to a measurement, valid for `VALID_FOR`."""
    return Setpoints(measurement.time, measurement.seq, values, measurement.time + VALID_FOR)
