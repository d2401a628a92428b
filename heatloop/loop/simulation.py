"""The simulated plant: the twin with its surroundings, sensors and faults."""

import math

import numpy as np
import pandas as pd

from heatloop.loop.inputs import Inputs
from heatloop.loop.seeds import Purpose, generator
from heatloop.plant.messages import Measurement
from heatloop.plant.signals import AIR_TEMP, GHI, Values
from heatloop.series.conditions import at_step
from heatloop.timebase import ROW_S, ROWS_PER_STEP, STEP
from heatloop.twin.faults import Faults
from heatloop.twin.sensors import Sensors
from heatloop.twin.twin import Twin


class Simulation:
    def __init__(self, inputs: Inputs) -> None:
        scenario = inputs.scenario
        self.faults = Faults(scenario.faults, inputs.plant, scenario.steps * ROWS_PER_STEP)
        self._conditions = inputs.conditions
        first = at_step(inputs.conditions, 0) | self.faults.untripped
        self._twin = Twin(inputs.plant, first, scenario.twin.step_s)
        self.signals = self._twin.signals
        self._column = {signal.name: i for i, signal in enumerate(self.signals)}
        rng = generator(scenario.seed, Purpose.SENSORS)
        self._sensors = Sensors(self.signals, scenario.twin.noise, rng)
        self.time: pd.Timestamp = inputs.start
        self.minute = self._seq = 0

        # A reading tells of the past, so the first one has the weather from before the run.
        self._row = self._twin.at_rest(first)
        for name, column in ((GHI, "ghi_w_m2"), (AIR_TEMP, "air_temp_c")):
            before = inputs.weather.frame[column].get(self.time - STEP, math.nan)
            self._row[self._column[name]] = before

    def measure(self) -> Measurement:
        readings = self.faults.on_readings(self._sensors.read(self._row), self.minute)
        self._seq += 1
        return Measurement(self.time, self._seq - 1, readings)

    def advance(self, setpoints: Values, minutes: int = ROWS_PER_STEP) -> np.ndarray:
        """Run on, at most to the end of the step. Returns the true signals, a row a minute."""
        inputs = setpoints | at_step(self._conditions, self.minute // ROWS_PER_STEP)
        if self.faults.physical:
            felt = (self.faults.on_inputs(inputs, self.minute + i) for i in range(minutes))
            rows = np.concatenate([self._twin.advance(values, 1) for values in felt])
            # The record shows what a failed pump was asked for.
            rows[:, [self._column[name] for name in setpoints]] = list(setpoints.values())
        else:
            rows = self._twin.advance(inputs, minutes)
        self._row, self.minute = rows[-1], self.minute + minutes
        self.time += pd.Timedelta(seconds=minutes * ROW_S)
        return rows
