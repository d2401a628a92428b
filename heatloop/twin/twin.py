"""The digital twin: the base class of all simulated plants, and the one without FMUs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import casadi as ca
import numpy as np

from heatloop.core.numerics.functions import Bound
from heatloop.core.signals import AIR_TEMP, SPOT, Direction
from heatloop.core.timebase import ROW_S
from heatloop.plant.plant import Plant
from heatloop.twin.dynamics import Dynamics
from heatloop.twin.trace import INSTANT_S, flatten, trace

DEFAULT_STEP_S = 30.0


def steps_a_minute(longest_s: float) -> int:
    """Return the fewest equal steps into which a minute divides with none above `longest_s`."""
    return math.ceil(ROW_S / longest_s)


class BaseTwin(ABC):
    """A simulated plant that advances by whole minutes, with its inputs held in between.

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

    def advance(self, inputs: Mapping[str, float], minutes: int) -> np.ndarray:
        """Hold the setpoints and conditions; return each minute's means, a column per signal.

        Setpoints are limited to their range, as an actuator would.
        """
        self._hold(inputs)
        rows = np.empty((minutes, len(self.signals)))
        for row in rows:
            row[:] = self._next_minute()
        return rows

    @abstractmethod
    def at_rest(self) -> np.ndarray:
        """Return the signals as they are before any setpoint has arrived. No time passes."""

    @abstractmethod
    def _next_minute(self) -> np.ndarray: ...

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
    """

    def __init__(
        self, plant: Plant, conditions: Mapping[str, float], step_s: float = DEFAULT_STEP_S
    ) -> None:
        super().__init__(plant, conditions)
        dynamics = Dynamics(plant)
        steps = steps_a_minute(min(step_s, dynamics.longest_step_s()))
        self.step_s = ROW_S / steps
        initial = dynamics.initial_state(conditions[AIR_TEMP])
        self._step = trace(dynamics.step, initial, self._inputs, [s.name for s in self.signals])
        self._state = np.array(flatten(initial), dtype=float)
        self._next, self._row = np.zeros_like(self._state), np.zeros(len(self.signals))

        start, held = ca.MX.sym("state", len(self._state)), ca.MX.sym("inputs", len(self._held))
        after, total = start, 0
        for _ in range(steps):
            after, row = self._step(after, held, self.step_s)
            total += row
        minute = ca.Function("minute", [start, held], [after, total / steps])
        self._minute = Bound(minute, [self._state, self._held], [self._next, self._row])

    def at_rest(self) -> np.ndarray:
        return np.array(self._step(self._state, self._held, INSTANT_S)[1]).ravel()

    def _next_minute(self) -> np.ndarray:
        self._minute.run()
        self._state[:] = self._next
        return self._row
