"""The simulated plant that a controller sees: the twin with its weather, sensors and faults."""

import math
from typing import Any

import numpy as np
import pandas as pd

from heatloop.controller.local_control import LocalControl
from heatloop.core.errors import InputError, RunError, suggest
from heatloop.core.events import Event
from heatloop.core.io.tomlfile import Table
from heatloop.core.messages import Measurement
from heatloop.core.signals import AIR_TEMP, GHI, Direction, Values
from heatloop.core.timebase import ROW_MS, STEP, STEP_MS, longest_divisor
from heatloop.plant.plant import Plant
from heatloop.runtime.scenario.inputs import SimulationInputs
from heatloop.runtime.scenario.seeds import Purpose, generator
from heatloop.series.conditions import at_step
from heatloop.twin.dynamics import LONGEST_PLC_STEP_S, Dynamics
from heatloop.twin.faults import Faults, FaultState
from heatloop.twin.sensors import Sensors
from heatloop.twin.twin import BaseTwin, NativeTwin


class SimulationState(Table):
    """All that decides a simulation's future, apart from its scenario. None stands for NaN."""

    scenario_ms: int
    twin: list[float]
    sensed: list[float | None]
    noise: dict[str, Any]
    readings: dict[str, float | None]
    forced: Values
    faults: FaultState


def resolution_ms(inputs: SimulationInputs) -> int:
    """Return the length of a row of true values in a run over a link. It divides the tick.

    In PLC mode a row is one integration step, so that bits and fault codes are never averaged.
    """
    plant, scenario = inputs.real, inputs.scenario
    if not plant.under_plc:
        return scenario.tick_ms
    stable_s = LONGEST_PLC_STEP_S if plant.is_foreign else Dynamics(plant).longest_step_s()
    return longest_divisor(scenario.tick_ms, 1000 * min(stable_s, scenario.twin.step_s))


def _open_twin(
    plant: Plant, conditions: Values, step_s: float, row_s: float, rows: int
) -> BaseTwin:
    """Create the native twin, or one that uses FMUs for the whole plant or for parts of it."""
    if not plant.fmu and not plant.part_fmus():
        return NativeTwin(plant, conditions, step_s, row_s)
    from heatloop.fmu.twins import CoupledTwin, WholeTwin

    return (WholeTwin if plant.fmu else CoupledTwin)(plant, conditions, step_s, row_s, rows)


class Simulation:
    """A scenario's plant, driven by alternating calls of `measure` and `advance`.

    It has two clocks, which differ only once a state has been restored. `elapsed_ms` and `time`
    never go back, and stamp what is recorded. `scenario_ms` selects the weather and the faults.

    It must be closed, because FMUs run in child processes.
    """

    def __init__(self, inputs: SimulationInputs, row_ms: int = ROW_MS) -> None:
        scenario, self.row_ms = inputs.scenario, row_ms
        self._length_ms = scenario.length_ms
        self.faults = Faults(scenario.faults, inputs.real, self._length_ms, scenario.is_live)
        self._conditions = inputs.conditions
        self.local_control = LocalControl(inputs.plant, scenario.co2_weight)
        """What completes a decision in lock-step. Behind a link, the watchdog does that."""
        first = at_step(inputs.conditions, 0) | self.faults.untripped
        rows = scenario.steps * STEP_MS // row_ms
        self._twin = _open_twin(inputs.real, first, scenario.twin.step_s, row_ms / 1000, rows)
        self.signals, self.remarks = self._twin.signals, self._twin.remarks
        self._column = {signal.name: i for i, signal in enumerate(self.signals)}
        rng = generator(scenario.seed, Purpose.SENSORS)
        is_foreign = inputs.plant.is_foreign
        noise, lag_s = (0.0, 0.0) if is_foreign else (scenario.twin.noise, scenario.sensor_lag_s)
        self._sensors = Sensors(self.signals, noise, rng, scenario.twin.bias_k, lag_s)
        self.time: pd.Timestamp = inputs.start
        self.elapsed_ms = self.scenario_ms = self._seq = 0
        self.failure: str | None = None
        self.forced: Values = {}
        """The values that take the place of readings, setpoints or disturbances."""
        self.events: list[Event] = []
        """The onsets and ends of faults. Whoever records them empties the list."""
        self.is_altered = False
        """Whether live control has made the run differ from its scenario."""
        self._readings: Values = {}

        # A reading tells of the past, so the first one has the weather from before the run.
        self.row = self._twin.at_rest().copy()
        """The latest true values."""
        for name, column in ((GHI, "ghi_w_m2"), (AIR_TEMP, "air_temp_c")):
            if name in self._column:
                before = inputs.weather.frame[column].get(self.time - STEP, math.nan)
                self.row[self._column[name]] = before
        self._sensed = self.row

    def close(self) -> None:
        self._twin.close()

    @property
    def is_over(self) -> bool:
        """Whether either clock has reached the scenario's length."""
        return max(self.elapsed_ms, self.scenario_ms) >= self._length_ms

    def measure(self, again: bool = False) -> Measurement:
        """Return the present sensor readings, with noise and faults, under the next `seq`.

        With `again`, the last readings are repeated, and no random number is drawn.
        """
        if not again:
            readings = self._sensors.read(self._sensed)
            self._readings = self.faults.on_readings(readings, self.scenario_ms)
        forced = {name: value for name, value in self.forced.items() if name in self._readings}
        self._seq += 1
        return Measurement(self.time, self._seq - 1, self._readings | forced)

    def advance(self, setpoints: Values, count: int | None = None) -> np.ndarray:
        """Apply the setpoints for `count` rows, or a control step, and return the true signals."""
        count = count or STEP_MS // self.row_ms
        try:
            rows = self._rows(setpoints, count)
        except RunError as error:
            self.failure = str(error)
            raise
        self.row = rows[-1]
        self._sensed = self._sensors.follow(self._sensed, rows, self.row_ms / 1000)
        self.elapsed_ms += count * self.row_ms
        self.scenario_ms += count * self.row_ms
        self.time += pd.Timedelta(milliseconds=count * self.row_ms)
        return rows

    def skip(self, steps: int, row: np.ndarray | None = None) -> None:
        """Move the clocks on by control steps that are simulated elsewhere, and end in `row`."""
        self.elapsed_ms += steps * STEP_MS
        self.scenario_ms += steps * STEP_MS
        self.time += steps * STEP
        self.row = self.row if row is None else row

    def force(self, name: str, value: float) -> None:
        """Hold a reading, a setpoint or a disturbance at a value, until it leaves `forced`."""
        known = {
            s.name: s
            for s in self.signals
            if s.direction is not Direction.STATE or s.name in self._conditions
        }
        if name not in known:
            hint = suggest(name, known)
            raise InputError(f"'{name:.80}' is no measurement, setpoint or disturbance; {hint}")
        if not known[name].min <= value <= known[name].max:
            raise InputError(f"{name} goes from {known[name].min:g} to {known[name].max:g}")
        self.forced[name] = value

    def save(self) -> SimulationState:
        """Return the present state. A twin with an FMU raises `InputError`."""
        return SimulationState(
            scenario_ms=self.scenario_ms,
            twin=self._twin.state.tolist(),
            sensed=list(map(_known, self._sensed.tolist())),
            noise=self._sensors.rng.bit_generator.state,
            readings={name: _known(value) for name, value in self._readings.items()},
            forced=self.forced,
            faults=self.faults.save(),
        )

    def restore(self, state: SimulationState) -> None:
        """Continue from a saved state, or raise `InputError` and leave all as it is."""
        if (len(state.twin), len(state.sensed)) != (len(self._twin.state), len(self.signals)):
            raise InputError("the state does not fit this twin's signals")
        if not 0 <= state.scenario_ms < self._length_ms:
            raise InputError("the state lies beyond this run's end; make the run longer")
        try:
            np.random.default_rng().bit_generator.state = state.noise
        except (TypeError, ValueError, KeyError, OverflowError):
            raise InputError("the state of the sensors' noise is damaged") from None
        self.faults.restore(state.faults)
        self._sensors.rng.bit_generator.state = state.noise
        self._twin.state[:] = state.twin
        self.row = self._sensed = np.array(state.sensed, float)
        self._readings = {n: math.nan if v is None else v for n, v in state.readings.items()}
        self.scenario_ms, self.forced = state.scenario_ms, dict(state.forced)

    def _rows(self, setpoints: Values, count: int) -> np.ndarray:
        """Advance the twin, one row at a time if a fault may begin or end meanwhile."""
        inputs = setpoints | at_step(self._conditions, self.scenario_ms // STEP_MS) | self.forced
        if not self.faults.may_act:
            return self._twin.advance(inputs, count)
        rows = np.empty((count, len(self.signals)))
        for row, later_ms in zip(rows, range(0, count * self.row_ms, self.row_ms), strict=True):
            now_ms = self.scenario_ms + later_ms
            self.events += self.faults.changes(now_ms, self.time, later_ms)
            row[:] = self._twin.advance(self.faults.on_inputs(inputs, now_ms), 1)[0]
        if self.faults.physical:  # the record shows what a failed pump was asked for
            rows[:, [self._column[name] for name in setpoints]] = [inputs[n] for n in setpoints]
        return rows


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None
