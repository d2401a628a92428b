"""What both kinds of MPC share: the estimator with the rules, the forecast and the deadline."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import pandas as pd

from heatloop.controller.disturbances.forecaster import ForecastProvider
from heatloop.controller.estimation.drift import DriftEstimator
from heatloop.controller.estimation.estimator import Estimate
from heatloop.controller.estimation.state import PlantState
from heatloop.controller.rule_based import RuleBasedControl
from heatloop.controller.rules.sequences import Rules
from heatloop.core.remembering import PART, Remembering
from heatloop.core.signals import Values
from heatloop.core.timebase import STEPS_PER_DAY
from heatloop.plant.plant import Plant
from heatloop.series.conditions import Conditions

RESERVE_S, RESERVE_SHARE = 0.15, 0.02
"""The part of the deadline that is kept for reading out the plan and sending it."""


class PredictiveController(Remembering):
    """The base of a controller that plans `steps` ahead, and answers within `deadline_s`."""

    remembered: ClassVar[Mapping[str, Any]] = {"rules": PART, "drift": PART, "forecaster": PART}
    portable = ("rules", "forecaster")

    def __init__(
        self,
        plant: Plant,
        forecaster: ForecastProvider,
        rules: Rules,
        deadline_s: float,
        steps: int,
    ) -> None:
        self._forecaster, self._drift = forecaster, DriftEstimator(plant)
        self._rules = RuleBasedControl(plant, rules)
        self._budget_s = deadline_s - min(RESERVE_S + RESERVE_SHARE * deadline_s, deadline_s / 4)
        # At least a day, whose mean price values the heat left at the end of a short horizon.
        self._steps = max(steps, STEPS_PER_DAY)

    def prepare(self, now: pd.Timestamp) -> None:
        self._forecaster.prepare(now)

    def note_observed(self, observed: Values) -> None:
        self._rules.note_observed(observed)

    def follow_clock(self, jump: pd.Timedelta | None) -> None:
        self._rules.follow_clock(jump)
        self._forecaster.follow_clock()

    def close(self) -> None:
        self._forecaster.close()

    def _look_ahead(
        self, now: pd.Timestamp, estimate: Estimate, flags: list[str]
    ) -> tuple[Conditions, PlantState]:
        """Return the forecast and the state, both with the drift factors, and add to `flags`."""
        if expected := self._forecaster.observe(now, estimate.readings):
            self._drift.observe(estimate.readings, expected)
        forecast, forecast_flags = self._forecaster.ahead(now, self._steps)
        flags += forecast_flags + self._drift.flags
        state = replace(estimate.state, drift_factors=self._drift.factors)
        return self._drift.corrected(forecast), state
