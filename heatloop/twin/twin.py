"""The digital twin: the base class of all simulated plants, and the one without FMUs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import casadi as ca
import numpy as np

from heatloop.components.protocol.twin import TwinState
from heatloop.core.errors import InputError
from heatloop.core.numerics.functions import Bound
from heatloop.core.signals import AIR_TEMP, SPOT, Direction
from heatloop.core.timebase import ROW_S
from heatloop.plant.plant import Plant
from heatloop.twin.dynamics import Dynamics
from heatloop.twin.trace import INSTANT_S, flatten, trace

DEFAULT_STEP_S = 30.0


def steps_in(row_s: float, longest_s: float) -> int:
    """Return the fewest equal steps into which a row divides with none above `longest_s`."""
    return math.ceil(row_s / longest_s)


class BaseTwin(ABC):
    """A simulated plant that advances by rows of `row_s` seconds, with its inputs held in between.

    `conditions` are the disturbances at the start: weather, demand and prices.
    """

    def __init__(self, plant: Plant, conditions: Mapping[str, float]) -> None:
        self.signals = plant.signals(spot_prices=SPOT in conditions)
        self.remarks: list[str] = []
        setpoints = [s for s in self.signals if s.direction is Direction.SETPOINT]
        self._inputs = [s.name for s in setpoints] + list(conditions)
        self._lowest = np.array([s.min for s in setpoints] + [-np.inf] * len(conditions))
        self._highest = np.array([s.max for s in setpoints] + [np.inf] * len(conditions))
        self._held = np.zeros(len(self._inputs))
        self._hold(plant.idle_setpoints() | dict(conditions))

    def advance(self, inputs: Mapping[str, float], count: int) -> np.ndarray:
        """Hold the setpoints and conditions, and return `count` rows of means by signal.

        Setpoints are limited to their range, as an actuator would.
        """
        self._hold(inputs)
        rows = np.empty((count, len(self.signals)))
        for row in rows:
            row[:] = self._next_row()
        return rows

    @abstractmethod
    def at_rest(self) -> np.ndarray:
        """Return the signals as they are before any setpoint has arrived. No time passes."""

    @abstractmethod
    def _next_row(self) -> np.ndarray: ...

    @property
    def state(self) -> np.ndarray:
        """The state vector, which may be overwritten in place to restore an earlier one."""
        raise InputError("the state of a twin with an FMU cannot be saved or restored")

    def close(self) -> None:  # noqa: B027  (only some twins have something to end)
        pass

    def _hold(self, inputs: Mapping[str, float]) -> None:
        values = np.array([inputs[name] for name in self._inputs])
        if not np.isfinite(values).all():
            raise ValueError(f"{self._inputs[int(np.argmin(np.isfinite(values)))]} is not finite")
        np.clip(values, self._lowest, self._highest, out=self._held)


class NativeTwin(BaseTwin):
    """The twin of heatloop's own component models, traced once and then run without Python.

    `step_s` is the longest internal step; a shorter one is used where stability needs it.
    `dynamics` takes the place of the plant's own, and may read further inputs from `conditions`.
    """

    def __init__(
        self,
        plant: Plant,
        conditions: Mapping[str, float],
        step_s: float = DEFAULT_STEP_S,
        row_s: float = ROW_S,
        dynamics: Dynamics | None = None,
    ) -> None:
        super().__init__(plant, conditions)
        dynamics = dynamics or Dynamics(plant)
        steps = steps_in(row_s, min(step_s, dynamics.longest_step_s()))
        self.step_s = row_s / steps
        initial = dynamics.initial_state(conditions[AIR_TEMP])
        self._step = trace(dynamics.step, initial, self._inputs, [s.name for s in self.signals])
        self._state = np.array(flatten(initial), dtype=float)
        self._variables = [(name, key) for name, keys in initial.items() for key in keys]
        self._next, self._row = np.zeros_like(self._state), np.zeros(len(self.signals))

        start, held = ca.MX.sym("state", len(self._state)), ca.MX.sym("inputs", len(self._held))
        after, total = start, 0
        for _ in range(steps):
            after, row = self._step(after, held, self.step_s)
            total += row
        whole_row = ca.Function("row", [start, held], [after, total / steps])
        self._advance = Bound(whole_row, [self._state, self._held], [self._next, self._row])

    @property
    def state(self) -> np.ndarray:
        return self._state

    def overwrite(self, state: TwinState) -> None:
        """Set those of its state variables that `state` has, and leave the others as they are."""
        for index, (name, key) in enumerate(self._variables):
            self._state[index] = state.get(name, {}).get(key, self._state[index])

    def at_rest(self) -> np.ndarray:
        return np.array(self._step(self._state, self._held, INSTANT_S)[1]).ravel()

    def _next_row(self) -> np.ndarray:
        self._advance.run()
        self._state[:] = self._next
        return self._row
