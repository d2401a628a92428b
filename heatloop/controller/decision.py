"""What a controller is, and what it answers."""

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
    """Where setpoints came from."""

    PLAN = "plan"
    PREVIOUS_PLAN = "previous plan"
    RULES = "rules"
    OUTSIDE = "outside"
    WATCHDOG = "watchdog"
    """These two are all that a twin on its own can tell."""


@dataclass(frozen=True)
class Decision:
    setpoints: Setpoints
    source: SetpointSource
    fallback: bool = False
    """Whether a fresh plan was wanted and could not be had."""
    flags: list[str] = field(default_factory=list)
    """What was missing or went wrong, and what was done instead."""
    forecast: Conditions = field(default_factory=dict)
    plan: Plan | None = None
    search: "SearchResult | None" = None


class Controller(Protocol):
    def prepare(self, now: pd.Timestamp) -> None:
        """Do slow work, such as training, before the measurement of `now` is due."""

    def decide(self, measurement: Measurement, received: float) -> Decision:
        """The deadline counts from `received`, in monotonic time."""

    def close(self) -> None: ...


def answer(measurement: Measurement, values: Values) -> Setpoints:
    return Setpoints(measurement.time, measurement.seq, values, measurement.time + VALID_FOR)
