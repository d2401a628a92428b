"""The simulated plant that a controller sees: the twin with its weather, sensors and faults."""

import math

import numpy as np
import pandas as pd

from heatloop.core.errors import RunError
from heatloop.core.messages import Measurement
from heatloop.core.signals import AIR_TEMP, GHI, Values
from heatloop.core.timebase import ROW_S, ROWS_PER_STEP, STEP
from heatloop.plant.plant import Plant
from heatloop.runtime.scenario.inputs import SimulationInputs
from heatloop.runtime.scenario.seeds import Purpose, generator
from heatloop.series.conditions import at_step
from heatloop.twin.faults import Faults
from heatloop.twin.sensors import Sensors
from heatloop.twin.twin import BaseTwin, NativeTwin


def _open_twin(plant: Plant, conditions: Values, step_s: float, minutes: int) -> BaseTwin:
    """Create the native twin, or one that uses FMUs for the whole plant or for parts of it."""
    if not plant.fmu and not plant.part_fmus():
        return NativeTwin(plant, conditions, step_s)
    from heatloop.fmu.twins import CoupledTwin, WholeTwin

    return (WholeTwin if plant.fmu else CoupledTwin)(plant, conditions, step_s, minutes)


class Simulation:
    """A scenario's plant, driven by alternating calls of `measure` and `advance`.

    It must be closed, because FMUs run in child processes.
    """

    def __init__(self, inputs: SimulationInputs) -> None:
        scenario = inputs.scenario
        minutes = scenario.steps * ROWS_PER_STEP
        self.faults = Faults(scenario.faults, inputs.real, minutes)
        self._conditions = inputs.conditions
        first = at_step(inputs.conditions, 0) | self.faults.untripped
        self._twin = _open_twin(inputs.real, first, scenario.twin.step_s, minutes)
        self.signals, self.remarks = self._twin.signals, self._twin.remarks
        self._column = {signal.name: i for i, signal in enumerate(self.signals)}
        rng = generator(scenario.seed, Purpose.SENSORS)
        noise = 0.0 if inputs.plant.is_foreign else scenario.twin.noise
        self._sensors = Sensors(self.signals, noise, rng, scenario.twin.bias_k)
        self.time: pd.Timestamp = inputs.start
        self.minute = self._seq = 0
        self.failure: str | None = None

        # A reading tells of the past, so the first one has the weather from before the run.
        self._row = self._twin.at_rest()
        for name, column in ((GHI, "ghi_w_m2"), (AIR_TEMP, "air_temp_c")):
            if name in self._column:
                before = inputs.weather.frame[column].get(self.time - STEP, math.nan)
                self._row[self._column[name]] = before

    def close(self) -> None:
        self._twin.close()

    def measure(self) -> Measurement:
        """Return the present sensor readings, with noise and faults, under the next `seq`."""
        readings = self.faults.on_readings(self._sensors.read(self._row), self.minute)
        self._seq += 1
        return Measurement(self.time, self._seq - 1, readings)

    def advance(self, setpoints: Values, minutes: int = ROWS_PER_STEP) -> np.ndarray:
        """Apply the setpoints for `minutes`, and return the true signals with a row per minute.

        The period must not reach beyond the end of the present control step.
        """
        try:
            rows = self._rows(setpoints, minutes)
        except RunError as error:
            self.failure = str(error)
            raise
        self._row, self.minute = rows[-1], self.minute + minutes
        self.time += pd.Timedelta(seconds=minutes * ROW_S)
        return rows

    def _rows(self, setpoints: Values, minutes: int) -> np.ndarray:
        """Advance the twin, one minute at a time if physical faults act on its inputs."""
        inputs = setpoints | at_step(self._conditions, self.minute // ROWS_PER_STEP)
        if not self.faults.physical:
            return self._twin.advance(inputs, minutes)
        felt = (self.faults.on_inputs(inputs, self.minute + i) for i in range(minutes))
        rows = np.concatenate([self._twin.advance(values, 1) for values in felt])
        # The record shows what a failed pump was asked for.
        rows[:, [self._column[name] for name in setpoints]] = list(setpoints.values())
        return rows
