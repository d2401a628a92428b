"""The MPC's receding-horizon step: estimate, forecast, optimise and answer by the deadline."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import pandas as pd

from heatloop.controller.decision import Decision, SetpointSource, answer
from heatloop.controller.disturbances.forecaster import ForecastProvider
from heatloop.controller.estimation.drift import DriftEstimator
from heatloop.controller.mpc.overrides import Overrides
from heatloop.controller.mpc.planner import Planner
from heatloop.controller.plan import PLAN_LIFE, Plan
from heatloop.controller.rule_based import RuleBasedControl
from heatloop.controller.rules.sequences import Rules
from heatloop.core.messages import Measurement
from heatloop.core.remembering import PART, Remembering
from heatloop.core.signals import Values
from heatloop.core.timebase import STEPS_PER_DAY
from heatloop.optimize.search.multistart import SearchResult
from heatloop.plant.plant import Plant
from heatloop.series.conditions import Conditions

RESERVE_S, RESERVE_SHARE = 0.15, 0.02
"""The part of the deadline that is kept for reading out the plan and sending it."""

_log = logging.getLogger(__name__)


class MpcController(Remembering):
    """The economic MPC with its fallbacks, which answers each measurement within `deadline_s`.

    It sends the first step of the best plan that was checked as feasible, else the previous plan
    shifted, else the rules' setpoints. A plan that is plainly worse than the rules' action also
    gives way to the rules.
    """

    remembered: ClassVar[Mapping[str, Any]] = {
        "rules": PART,
        "drift": PART,
        "forecaster": PART,
        "planner": PART,
        "plan": Plan | None,
    }
    portable = ("rules", "forecaster")

    def __init__(
        self,
        plant: Plant,
        planner: Planner,
        forecaster: ForecastProvider,
        rules: Rules,
        deadline_s: float,
    ) -> None:
        self.planner, self._overrides = planner, Overrides(plant)
        self._forecaster, self._drift = forecaster, DriftEstimator(plant)
        self._rules = RuleBasedControl(plant, rules)
        self._budget_s = deadline_s - min(RESERVE_S + RESERVE_SHARE * deadline_s, deadline_s / 4)
        # At least a day, whose mean price values the heat left at the end of a short horizon.
        self._steps = max(planner.horizon.reach, STEPS_PER_DAY)
        self._plan: Plan | None = None

    def prepare(self, now: pd.Timestamp) -> None:
        self._forecaster.prepare(now)
        self.planner.pool.prepare()

    def decide(self, measurement: Measurement, received: float) -> Decision:
        deadline, now = received + self._budget_s, measurement.time
        estimate, held_c, by_rules = self._rules.propose(measurement, now)
        flags, plan, search = list(estimate.flags), None, None
        forecast: Conditions = {}
        try:
            if expected := self._forecaster.observe(now, estimate.readings):
                self._drift.observe(estimate.readings, expected)
            forecast, forecast_flags = self._forecaster.ahead(now, self._steps)
            forecast = self._drift.corrected(forecast)
            flags += forecast_flags + self._drift.flags
            state = replace(estimate.state, drift_factors=self._drift.factors)
            plan, search = self.planner.plan(now, state, forecast, held_c, deadline, by_rules)
            if plan is None:
                flags.append(_why_no_plan(search))
                self._plan = None if search.best else self._plan
        except Exception as error:  # the plant gets its setpoints, whatever broke
            _log.exception("planning failed at %s", now)
            flags.append(f"planning failed: {type(error).__name__}")

        self._plan = plan or self._plan
        if planned := self._from_plan(now):
            values = self._overrides.apply(*planned, by_rules, estimate)
            flags += self._overrides.flags
            source = SetpointSource.PLAN if plan else SetpointSource.PREVIOUS_PLAN
        else:
            values, source = by_rules, SetpointSource.RULES
        self._rules.note_sent(values)
        setpoints = answer(measurement, values)
        return Decision(setpoints, source, plan is None, flags, forecast, plan, search, estimate)

    def note_observed(self, observed: Values) -> None:
        self._rules.note_observed(observed)

    def follow_clock(self, jump: pd.Timedelta | None) -> None:
        self._rules.follow_clock(jump)
        self._forecaster.follow_clock()
        self._plan = None

    def close(self) -> None:
        self.planner.pool.close()
        self._forecaster.close()

    def _from_plan(self, now: pd.Timestamp) -> tuple[Values, Values] | None:
        """Return the latest plan's setpoints and predictions for `now`, unless it is too old."""
        if self._plan and now - self._plan.grid.start <= PLAN_LIFE:
            return self._plan.at(now)
        return None


def _why_no_plan(search: SearchResult) -> str:
    """Return the flag that explains why a search gave no usable plan."""
    if search.best:
        return "the best plan was plainly worse than the rules' action"
    statuses = sorted({run.status for run in search.runs}) or ["Deadline_Passed"]
    return f"no feasible plan: {', '.join(statuses).replace('_', ' ').lower()}"
