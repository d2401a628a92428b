"""The receding-horizon step for a plant that accepts only some setpoints."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.roles import Consumer, RenewableGenerator
from heatloop.controller.decision import Decision, SetpointSource, answer
from heatloop.controller.disturbances.forecaster import ForecastProvider
from heatloop.controller.estimation.estimator import Estimate
from heatloop.controller.horizon import TimeGrid, steps_into_hour
from heatloop.controller.methods import SUPERVISORY_HORIZON_H
from heatloop.controller.plan import Plan
from heatloop.controller.predictive import PredictiveController
from heatloop.controller.rules.sequences import Rules
from heatloop.controller.supervisory.policy import Policy
from heatloop.controller.supervisory.rollout import PlantModel, Rollouts
from heatloop.controller.supervisory.search import Schedule, best_schedule
from heatloop.controller.tariff import fuel_prices, weighted_prices
from heatloop.core import signals
from heatloop.core.messages import Measurement
from heatloop.core.remembering import Array, Time
from heatloop.core.signals import Values
from heatloop.core.timebase import STEPS_PER_HOUR
from heatloop.plant.plant import Plant
from heatloop.series.conditions import Conditions, at_step

DEMAND_SHARES = (1.0, 1.1, 0.9)
"""The scenarios in which a schedule is judged, as factors on the forecast demand."""
HOUR = pd.Timedelta(hours=1)

_log = logging.getLogger(__name__)


class SearchSettings(NamedTuple):
    horizon_steps: int
    trials: float
    """The schedules that are tried each hour, or infinity for as many as fit in the deadline."""
    co2_weight: float
    seed: int


class Levels(NamedTuple):
    """A schedule, with the clock hour of its first levels."""

    hour: Time
    schedule: dict[str, Array]


class SupervisoryController(PredictiveController):
    """An MPC whose model includes the plant's local control, which is taken to be the rules.

    Once an hour it chooses a level for each device and hour. In each step, the `Policy` turns the
    present levels into commands. If planning fails, those repeat what local control would do.
    """

    remembered: ClassVar[Mapping[str, Any]] = {
        **PredictiveController.remembered,
        "levels": Levels | None,
    }

    def __init__(
        self,
        plant: Plant,
        model: PlantModel,
        forecaster: ForecastProvider,
        rules: Rules,
        deadline_s: float,
        settings: SearchSettings,
    ) -> None:
        steps = min(settings.horizon_steps, SUPERVISORY_HORIZON_H * STEPS_PER_HOUR)
        super().__init__(plant, forecaster, rules, deadline_s, steps)
        self._plant, self._model, self._settings, self._local = plant, model, settings, rules
        self._hours, self._policy = max(steps // STEPS_PER_HOUR, 1), Policy(plant)
        self._rollouts = Rollouts(plant, model, self._policy, settings.co2_weight)
        self._levels: Levels | None = None

    def decide(self, measurement: Measurement, received: float) -> Decision:
        now = measurement.time
        estimate, held_c = self._rules.observe(measurement, now)
        flags, plan, forecast, has_failed = list(estimate.flags), None, Conditions(), False
        try:
            forecast, state = self._look_ahead(now, estimate, flags)
            self._model.seed(state)
            if not self._levels or self._levels.hour != now.floor(HOUR):
                posed = replace(estimate, state=state), held_c, forecast
                plan = self._plan_levels(now, *posed, received + self._budget_s)
        except Exception as error:  # the plant gets its setpoints, whatever broke
            _log.exception("planning failed at %s", now)
            flags.append(f"planning failed: {type(error).__name__}")
            self._levels, has_failed = None, True
        levels = (
            {n: int(own[0]) for n, own in self._levels.schedule.items()} if self._levels else {}
        )
        commands = self._policy.commands(self._local, estimate, held_c, levels)
        setpoints = self._policy.response(self._local, estimate, held_c, commands)
        self._rules.note_sent(setpoints)
        if not has_failed:  # so that the model's generators run, and rest, as the plant's do
            self._model.step(setpoints | at_step(forecast, 0))
        source = SetpointSource.RULES if has_failed else SetpointSource.PLAN
        sent = answer(measurement, commands)
        return Decision(sent, source, has_failed, flags, forecast, plan, None, estimate)

    def follow_clock(self, jump: pd.Timedelta | None) -> None:
        super().follow_clock(jump)
        self._levels = None

    def _plan_levels(
        self,
        now: pd.Timestamp,
        estimate: Estimate,
        held_c: Values,
        forecast: Conditions,
        deadline: float,
    ) -> Plan:
        """Choose the schedule from this clock hour on, and return its simulated course."""
        hour, into = now.floor(HOUR), steps_into_hour(now)
        grid = TimeGrid(now, np.arange(self._hours * STEPS_PER_HOUR - into + 1))
        hours = TimeGrid(now, (STEPS_PER_HOUR * np.arange(self._hours + 1) - into).clip(0))
        prices = {n: hours.means(own) for n, own in self._prices(forecast, estimate).items()}
        last: Schedule | None = None
        if self._levels and self._levels.hour == hour - HOUR:
            last = {
                n: np.append(own[1:], 0).astype(int) for n, own in self._levels.schedule.items()
            }
            last = last if last.keys() == prices.keys() else None
        simulate = partial(self._rollouts.run, grid, self._local, estimate, held_c)
        scenarios = [partial(simulate, self._scaled(forecast, share)) for share in DEMAND_SHARES]
        rng = np.random.default_rng([self._settings.seed, abs(hour.value)])
        schedule, outcome = best_schedule(
            scenarios, prices, last, rng, self._settings.trials, deadline
        )
        self._levels = Levels(hour, schedule)
        return outcome.plan

    def _scaled(self, forecast: Conditions, share: float) -> Conditions:
        own = product(self._plant.devices_of(Consumer), ("demand_kw", "circuit_kg_s"))
        return forecast | {name: share * forecast[name] for name in map(".".join, own)}

    def _prices(self, forecast: Conditions, estimate: Estimate) -> dict[str, np.ndarray]:
        """Return roughly what a kWh from each device costs in each step. It guides the search."""
        plant, weight = self._plant, self._settings.co2_weight
        tariff = (forecast[name] for name in (signals.BUY, signals.SELL, signals.CO2))
        buy, sell = weighted_prices(weight, *tariff)
        sunny_kw = np.zeros_like(buy)
        for name, pv in plant.devices_of(RenewableGenerator).items():
            sunny_kw += pv.forecast_kw(name, forecast)
        usual_kw = max(estimate.readings.get(signals.IMPORT, 0.0), sunny_kw.max() / 2, 1.0)
        marginal = buy + (sell - buy) * np.minimum(sunny_kw / usual_kw, 1)
        found, fuels = (
            dict.fromkeys(self._policy.devices, marginal),
            fuel_prices(plant.fuels(), weight, forecast),
        )
        for name, unit in plant.devices_of(HeatGenerator).items():
            if name in found:
                outlet_c, temps_c = plant.max_outlet_c(name), forecast[signals.AIR_TEMP].tolist()
                shares = np.array([unit.electricity_share(c, outlet_c, c) for c in temps_c])
                found[name] = shares * marginal + fuels.get(name, 0.0) * unit.fuel_share()
        return found
