"""The two shadow twins: one replays the plant's commands, and one has a controller of its own."""

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from heatloop.components.tank.model import stored_heat_kwh
from heatloop.controller.estimation.state import PlantState
from heatloop.controller.local_control import LocalControl
from heatloop.core.messages import Measurement
from heatloop.core.numerics.arrays import Floats
from heatloop.core.signals import AIR_TEMP, BUY, GHI, SELL, SPOT, Direction, Values
from heatloop.core.timebase import ROW_H, ROWS_PER_STEP
from heatloop.plant.plant import Plant
from heatloop.runtime.controllers import LOCK_STEP_STARTS, build_controller
from heatloop.runtime.scenario.inputs import ControllerInputs
from heatloop.runtime.shadow.account import Rows, worth_kwh
from heatloop.runtime.shadow.mismatch import (
    LOSS_FACTOR,
    CorrectedDynamics,
    Mismatch,
    nominal_conditions,
    seed,
)
from heatloop.twin.twin import NativeTwin

OUTSIDE = (GHI, AIR_TEMP, SPOT, BUY, SELL)
"""The readings that no control can change, which the twin's controller gets from the plant."""
RESEED_STEPS = 8
"""The replay is open loop, so it returns to the estimated state after so many steps."""


class ShadowTwin:
    """The twin of the plant file with the drift factors, which can be set to an estimated state."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._twin = NativeTwin(plant, nominal_conditions(plant), dynamics=CorrectedDynamics(plant))
        self._names = [signal.name for signal in self._twin.signals]
        self._states = list(plant.state_signals())
        self.vector = self._twin.state
        """The state vector, which may be overwritten in place."""

    def seed(self, state: PlantState) -> None:
        """Take over the tanks and the devices' state variables. The local controls go on."""
        seed(self._twin, state)

    def present(self) -> Values:
        """Return every signal's value at this instant."""
        return dict(zip(self._names, self._twin.at_rest().tolist(), strict=True))

    def run(self, setpoints: Mapping[str, Floats], conditions: Values) -> tuple[Rows, float]:
        """Run one step with setpoints by minute. Returns its rows, and the worth gained in kWh."""
        before_kwh = worth_kwh(self._plant, self.state())
        minutes = ({n: v[row] for n, v in setpoints.items()} for row in range(ROWS_PER_STEP))
        rows = np.concatenate([self._twin.advance(conditions | sent, 1) for sent in minutes])
        gained_kwh = worth_kwh(self._plant, self.state()) - before_kwh
        return dict(zip(self._names, rows.T, strict=True)), gained_kwh

    def state(self) -> PlantState:
        """Return the present temperatures of its tanks, and its devices' state variables."""
        now, plant = self.present(), self._plant
        layers_c = {n: [now[s] for s in tank.layer_signals(n)] for n, tank in plant.tanks.items()}
        return PlantState(layers_c, {name: now[name] for name in self._states})


class ReplayTwin:
    """A shadow twin under the plant's own commands, which keeps returning to the plant's state.

    The heat that it then holds beyond the plant's is a loss that its model lacks, and goes into the
    loss factor. Otherwise the replay would pay for that heat, and the controlled twin would not.
    """

    def __init__(self, plant: Plant, mismatch: Mismatch) -> None:
        self._plant, self._mismatch, self.twin = plant, mismatch, ShadowTwin(plant)
        self._steps, self._lost_kwh, self._modelled_kwh = 0, 0.0, 0.0

    def seed(self, state: PlantState) -> None:
        """Start again from the plant's estimated state."""
        self.twin.seed(state)
        self._steps, self._lost_kwh, self._modelled_kwh = 0, 0.0, 0.0

    def run(
        self, commands: Mapping[str, Floats], conditions: Values, end: PlantState
    ) -> tuple[Rows, float]:
        """Run a step at whose `end` the plant had this state. Returns as `ShadowTwin.run` does."""
        rows, gained_kwh = self.twin.run(commands, conditions)
        loss_kwh = ROW_H * float(sum(rows[f"{name}.loss_kw"].sum() for name in self._plant.tanks))
        self._modelled_kwh += loss_kwh
        self._lost_kwh += conditions[LOSS_FACTOR] * loss_kwh
        self._steps += 1
        if self._steps == RESEED_STEPS:
            surplus_kwh = self._heat_kwh(self.twin.state()) - self._heat_kwh(end)
            self._mismatch.observe_loss(self._lost_kwh + surplus_kwh, self._modelled_kwh)
            self.seed(end)
        return rows, gained_kwh

    def _heat_kwh(self, state: PlantState) -> float:
        tanks = self._plant.tanks.items()
        return float(sum(stored_heat_kwh(tank, state.layers_c[name]) for name, tank in tanks))


class ControlledTwin:
    """A shadow twin in closed loop with the scenario's controller. It must be closed.

    Setpoints that were computed from the real plant's state would be open loop for a twin that has
    left that state. This controller has one solver process and a fixed number of starts.
    """

    def __init__(self, inputs: ControllerInputs) -> None:
        plant, scenario = inputs.plant, inputs.scenario
        self.twin = ShadowTwin(plant)
        self._sensed = [s.name for s in plant.signals() if s.direction is Direction.MEASUREMENT]
        self._last: Values | None = None
        self._local = LocalControl(plant, scenario.co2_weight)
        modest = {"starts": scenario.starts or LOCK_STEP_STARTS, "workers": 1}
        own = replace(inputs, scenario=scenario.model_copy(update=modest))
        self._controller = build_controller(own, watch_files=True)

    def seed(self, state: PlantState) -> None:
        """Start again from the plant's estimated state."""
        self.twin.seed(state)
        self._last = None

    def run(self, start: pd.Timestamp, outside: Values, conditions: Values) -> tuple[Rows, float]:
        """Decide and run the step from `start`, and return what `ShadowTwin.run` does.

        `outside` are the plant's readings of the step before. The controller does not see
        `conditions`, which lie in its future.
        """
        true = self._last or self.twin.present()
        readings = {name: true[name] for name in self._sensed if name not in OUTSIDE}
        readings |= {name: outside[name] for name in OUTSIDE if name in outside}
        self._controller.prepare(start)
        measurement = Measurement(start, 0, readings)
        decision = self._controller.decide(measurement, time.monotonic())
        setpoints = self._local.completed(measurement, decision)
        held = {name: np.full(ROWS_PER_STEP, value) for name, value in setpoints.items()}
        rows, gained_kwh = self.twin.run(held, conditions)
        self._last = {name: float(values[-1]) for name, values in rows.items()}
        return rows, gained_kwh

    def close(self) -> None:
        self._controller.close()
