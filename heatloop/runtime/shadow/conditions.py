"""The disturbances that the plant has met in a control step, as inputs for the shadow twins."""

from dataclasses import replace

import numpy as np

from heatloop.components.roles import STARVED_K, Consumer
from heatloop.core.signals import AIR_TEMP, GHI, SPOT, Values
from heatloop.runtime.controllers import build_forecaster
from heatloop.runtime.scenario.inputs import ControllerInputs
from heatloop.runtime.shadow.mismatch import Mismatch
from heatloop.runtime.shadow.sampling import MeasuredStep
from heatloop.series.conditions import at_step, disturbances, price_conditions

STAND_IN_FORECAST = "persistence"
"""The model that stands in for a missing weather reading. It needs no training."""


class MeasuredConditions:
    """Takes weather, prices and demand as measured, and otherwise as the controller expects them.

    It must be closed.
    """

    def __init__(self, inputs: ControllerInputs) -> None:
        self._plant, self._sun = inputs.plant, inputs.sun
        plain = inputs.scenario.model_copy(update={"forecast": STAND_IN_FORECAST, "speed": None})
        self._forecaster = build_forecaster(replace(inputs, scenario=plain), watch_files=True)
        self.mismatch = Mismatch(inputs.plant)

    def during(self, step: MeasuredStep, before: Values, rates: Values) -> Values:
        """Return the means over a step, and update the drift factors from it.

        `before` are the readings at its start, and `rates` the mean setpoints that move demand.
        """
        means = step.means
        expected = self._expected(step, means)
        self.mismatch.observe(step.last, before, expected)
        conditions = self.mismatch.corrected(expected)
        if SPOT in means:
            conditions |= at_step(
                price_conditions(self._plant, step.start, 1, np.array([means[SPOT]])), 0
            )
        conditions |= {name: means[name] for name in conditions if name in means}
        for name, consumer in self._plant.devices_of(Consumer).items():
            if (taken_kw := means.get(f"{name}.heat_kw")) is None:
                continue
            demand, air_c = f"{name}.demand_kw", conditions[AIR_TEMP]
            supply_c = means.get(f"{name}.supply_temp_c", consumer.target_c)
            is_starved = (
                consumer.shortfall_k(supply_c, air_c) > STARVED_K
                and conditions[f"{name}.circuit_kg_s"] > 0
            )
            asked_kw = taken_kw - rates.get(f"{name}.extra_set_kw", 0.0)
            conditions[demand] = max(asked_kw, conditions[demand] if is_starved else 0.0)
            if taken_kw and f"{name}.circuit_kg_s" not in means:  # outside its shifts, too
                circuit = f"{name}.circuit_kg_s"
                conditions[circuit] = conditions[circuit] or consumer.max_flow_kg_s
        return conditions

    def close(self) -> None:
        self._forecaster.close()

    def _expected(self, step: MeasuredStep, means: Values) -> Values:
        """Return the disturbances that the plant file and the data files give in this weather."""
        forecaster = self._forecaster
        forecaster.prepare(step.start)
        forecast = at_step(forecaster.ahead(step.start, 1)[0], 0)
        forecaster.observe(step.end, means)
        ghi_w_m2, air_temp_c = (np.array([means.get(n, forecast[n])]) for n in (GHI, AIR_TEMP))
        filed_kw = forecaster.demands.series if forecaster.demands else None
        own = disturbances(self._plant, self._sun, step.start, ghi_w_m2, air_temp_c, None, filed_kw)
        return forecast | at_step(own, 0)
