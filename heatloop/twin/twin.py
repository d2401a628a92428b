"""The twin: the plant's dynamics, traced once with CasADi and then run without Python."""

import math
from collections.abc import Mapping, Sequence

import casadi as ca
import numpy as np

from heatloop.plant.plant import Plant
from heatloop.plant.signals import AIR_TEMP, SPOT, Direction
from heatloop.timebase import ROW_S
from heatloop.twin.dynamics import Dynamics, State

DEFAULT_STEP_S = 30.0


class Twin:
    """A simulated plant that advances by whole minutes.

    `conditions` are the values that the surroundings impose at the start (weather, demand and
    prices). `step_s` is the longest internal step; a shorter one is used where stability needs it.
    """

    def __init__(
        self,
        plant: Plant,
        conditions: Mapping[str, float],
        step_s: float = DEFAULT_STEP_S,
    ) -> None:
        dynamics = Dynamics(plant)
        self.signals = plant.signals(spot_prices=SPOT in conditions)
        setpoints = [s for s in self.signals if s.direction is Direction.SETPOINT]
        self._inputs = [s.name for s in setpoints] + list(conditions)
        self._lowest = np.array([s.min for s in setpoints] + [-np.inf] * len(conditions))
        self._highest = np.array([s.max for s in setpoints] + [np.inf] * len(conditions))

        steps = math.ceil(ROW_S / min(step_s, dynamics.longest_step_s()))
        self.step_s = ROW_S / steps
        initial = dynamics.initial_state(conditions[AIR_TEMP])
        self._state = np.array(_flatten(initial), dtype=float)
        self._held = np.zeros(len(self._inputs))
        self._next = np.zeros_like(self._state)
        self._row = np.zeros(len(self.signals))
        self._buffer, self._run_minute = self._trace(dynamics, initial, steps).buffer()
        for slot, array in enumerate((self._state, self._held)):
            self._buffer.set_arg(slot, array.data)
        for slot, array in enumerate((self._next, self._row)):
            self._buffer.set_res(slot, array.data)

    def advance(self, inputs: Mapping[str, float], minutes: int) -> np.ndarray:
        """Hold the setpoints and conditions; return each minute's means, a column per signal.

        Setpoints are limited to their range, as an actuator would.
        """
        self._hold(inputs)
        rows = np.empty((minutes, len(self.signals)))
        for row in rows:
            self._run_minute()
            self._state[:] = self._next
            row[:] = self._row
        return rows

    def at_rest(self, conditions: Mapping[str, float]) -> np.ndarray:
        """The signals as they are before any setpoint has arrived. No time passes."""
        state = self._state.copy()
        idle = dict(zip(self._inputs, self._lowest, strict=True))
        row: np.ndarray = self.advance(idle | dict(conditions), 1)[0]
        self._state[:] = state
        return row

    def _hold(self, inputs: Mapping[str, float]) -> None:
        values = np.array([inputs[name] for name in self._inputs])
        if not np.isfinite(values).all():
            raise ValueError(f"{self._inputs[int(np.argmin(np.isfinite(values)))]} is not finite")
        np.clip(values, self._lowest, self._highest, out=self._held)

    def _trace(self, dynamics: Dynamics, like: State, steps: int) -> ca.Function:
        """The function from state and inputs to the state a minute later and the minute's means."""
        state = {name: {key: ca.SX.sym(key) for key in keys} for name, keys in like.items()}
        inputs = {name: ca.SX.sym(name) for name in self._inputs}
        following, outputs = dynamics.step(state, inputs, self.step_s)
        held = ca.vcat(list(inputs.values()))
        start = ca.vcat(_flatten(state))
        after = ca.vcat([following[name][key] for name, keys in like.items() for key in keys])
        row = ca.vcat([outputs[signal.name] for signal in self.signals])
        step = ca.Function("step", [start, held], [after, ca.densify(row)], {"cse": True})

        start, held = ca.MX.sym("state", start.numel()), ca.MX.sym("inputs", held.numel())
        after, total = start, 0
        for _ in range(steps):
            after, row = step(after, held)
            total += row
        return ca.Function("minute", [start, held], [after, total / steps])


def _flatten(state: State) -> Sequence[float]:
    return [value for variables in state.values() for value in variables.values()]
