"""The model on which a supervisory controller simulates its plans."""

import numpy as np

from heatloop.components.generator.base import HeatGenerator
from heatloop.controller.estimation.state import PlantState
from heatloop.core.signals import Values
from heatloop.core.timebase import STEP_S
from heatloop.plant.plant import Plant
from heatloop.runtime.shadow.mismatch import (
    POWER_FACTOR,
    CorrectedDynamics,
    nominal_conditions,
    seed,
)
from heatloop.twin.twin import NativeTwin

LONGEST_STEP_S, ROWS = 100.0, 3


class CoarseModel:
    """A `PlantModel` of the plant file's dynamics, with long time steps and the drift factors."""

    def __init__(self, plant: Plant) -> None:
        self._inputs, self._generators = nominal_conditions(plant), plant.devices_of(HeatGenerator)
        dynamics = CorrectedDynamics(plant)
        self._twin = NativeTwin(plant, self._inputs, LONGEST_STEP_S, STEP_S / ROWS, dynamics)
        self.names, self.vector = [s.name for s in self._twin.signals], self._twin.state

    def seed(self, state: PlantState) -> None:
        seed(self._twin, state)
        for name, unit in self._generators.items():
            if not unit.drift.disturbances:
                self._inputs[f"{name}.{POWER_FACTOR}"] = state.drift_factors.get(name, 1.0)

    def step(self, inputs: Values) -> np.ndarray:
        return self._twin.advance(self._inputs | inputs, ROWS)
