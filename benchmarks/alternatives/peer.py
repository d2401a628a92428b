"""The energy-balance MILP in closed loop, with our estimator and forecasts.

The rules are its local controller. They turn each planned output into flows and outlets, keep it
within the tank's room, guard the band, and run the solar loops, the dry coolers and the PV.
"""

import numpy as np

from benchmarks.alternatives.energy_balance import EnergyBalance, Settings
from heatloop.components.generator.base import START_SHARE, HeatGenerator
from heatloop.components.roles import ElectricStorage
from heatloop.controller.decision import Decision, SetpointSource, answer
from heatloop.controller.horizon import TimeGrid, steps_into_hour
from heatloop.controller.predictive import PredictiveController
from heatloop.controller.rules.requests import Request
from heatloop.core.messages import Measurement
from heatloop.core.signals import AIR_TEMP, Values
from heatloop.core.timebase import STEPS_PER_DAY, STEPS_PER_HOUR
from heatloop.runtime.controllers import build_forecaster, build_rules
from heatloop.runtime.scenario.inputs import ControllerInputs

SETTINGS = [Settings(reserve, outlet) for reserve in (0.15, 0.35) for outlet in (0.0, 0.5)]
"""For each plant, the benchmark takes the cheapest of these that holds the band."""


class MilpController(PredictiveController):
    """Plans 24 hours once an hour, and has each generator deliver its planned heat of that hour."""

    def __init__(self, inputs: ControllerInputs, settings: Settings) -> None:
        plant, self._local, self._settings = inputs.plant, build_rules(inputs), settings
        deadline_s = inputs.scenario.deadline
        super().__init__(plant, build_forecaster(inputs), self._local, deadline_s, STEPS_PER_DAY)
        self._plant, self._units = plant, plant.devices_of(HeatGenerator)
        self._planned_kw: Values = {}
        self._given_kw: Values = {}
        self._outlets_c: Values = {}

    def decide(self, measurement: Measurement, received: float) -> Decision:
        now, flags = measurement.time, list[str]()
        estimate, held_c = self._rules.observe(measurement, now)
        forecast, state = self._look_ahead(now, estimate, flags)
        if not steps_into_hour(now):
            grid = TimeGrid(now, np.arange(0, STEPS_PER_DAY + 1, STEPS_PER_HOUR))
            problem = EnergyBalance(self._plant, self._settings, grid, state, forecast)
            self._planned_kw = {n: float(kw[0]) for n, kw in (problem.solve() or {}).items()}
            self._given_kw = dict.fromkeys(self._planned_kw, 0.0)
            outlets_c = {name: problem.outlet_c(name) for name in self._units}
            self._outlets_c = {
                n: c for n, c in outlets_c.items() if c and self._settings.outlet_share
            }
        requests = {
            name: self._request(name, float(forecast[AIR_TEMP][0]))
            for name in self._units.keys() & self._planned_kw.keys()
        }
        for lead, *others in self._plant.generator_chains():
            requests |= dict.fromkeys(others if lead in requests else (), Request(0.0))
        values = self._local.setpoints(estimate, held_c | self._outlets_c, requests)
        for name in self._plant.devices_of(ElectricStorage).keys() & self._planned_kw.keys():
            values[f"{name}.power_set_kw"] = self._planned_kw[name]
        self._rules.note_sent(values)
        return Decision(
            answer(measurement, values), SetpointSource.PLAN, not self._planned_kw, flags
        )

    def _request(self, name: str, air_c: float) -> Request:
        """Return the planned output, or if that is below the minimum load, a duty cycle for it."""
        planned_kw, min_kw = self._planned_kw[name], self._units[name].min_load_kw(air_c)
        if planned_kw >= 0.9 * min_kw:
            return Request(planned_kw)
        is_on = STEPS_PER_HOUR * planned_kw - self._given_kw[name] >= START_SHARE * min_kw
        self._given_kw[name] += min_kw * is_on
        return Request(min_kw * is_on)
