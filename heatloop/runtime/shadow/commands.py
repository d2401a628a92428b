"""The reconstruction of the plant's real commands from what it measures."""

import numpy as np

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.roles import RenewableGenerator
from heatloop.controller.estimation.state import PlantState
from heatloop.core.numerics.arrays import Floats
from heatloop.core.signals import Direction, Values
from heatloop.core.timebase import ROWS_PER_STEP, STEPS_PER_HOUR
from heatloop.plant.plant import Plant
from heatloop.runtime.shadow.sampling import MeasuredStep


def state_rates(plant: Plant, before: PlantState, after: PlantState) -> Values:
    """Return the mean over a step of each setpoint that is a state variable's rate of change."""
    return {
        f"{name}.{state.integrates}": STEPS_PER_HOUR
        * (after.device_states[signal] - before.device_states[signal])
        for name, device in plant.devices.items()
        for state in device.state_variables()
        if state.integrates and (signal := f"{name}.{state.quantity}")
    }


class RealCommands:
    """Infers the setpoints under which a twin does what the plant did.

    A setpoint is its feedback, which is the measurement of the same name without `_set`, or a heat
    generator's outlet temperature. Without feedback, it is the rate of the state that integrates
    it. A renewable generator counts as curtailed while it yields nothing. Any other stays idle.
    """

    def __init__(self, plant: Plant) -> None:
        self._idle, self._renewables = plant.idle_setpoints(), plant.devices_of(RenewableGenerator)
        measured = {s.name for s in plant.signals() if s.direction is Direction.MEASUREMENT}
        feedback = {name: "_".join(name.rsplit("_set_", 1)) for name in self._idle}
        for name in plant.devices_of(HeatGenerator):
            feedback[f"{name}.outlet_set_c"] = f"{name}.outlet_temp_c"
        self.feedback = {name: signal for name, signal in feedback.items() if signal in measured}
        """The measurement that stands for a setpoint, by setpoint."""

    def during(self, step: MeasuredStep, rates: Values) -> dict[str, Floats]:
        """Return each setpoint for every minute of a step that has all the `feedback`."""
        commands = {n: np.full(ROWS_PER_STEP, v) for n, v in (self._idle | rates).items()}
        for name, generator in self._renewables.items():
            power_kw = step.rows.get(f"{name}.power_kw", np.ones(ROWS_PER_STEP))
            commands[f"{name}.limit_set_kw"] = generator.max_kw * (power_kw > 0)
        return commands | {name: step.rows[signal] for name, signal in self.feedback.items()}
