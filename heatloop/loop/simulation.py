"""The plant's side of the loop: the twin, its surroundings and its sensors."""

import math

import numpy as np
import pandas as pd

from heatloop.loop.inputs import Inputs
from heatloop.loop.seeds import Purpose, generator
from heatloop.plant.messages import Measurement, Setpoints
from heatloop.plant.signals import AIR_TEMP, GHI
from heatloop.series.conditions import at_step
from heatloop.timebase import ROWS_PER_STEP, STEP
from heatloop.twin.sensors import Sensors
from heatloop.twin.twin import Twin


class Simulation:
    def __init__(self, inputs: Inputs) -> None:
        settings, first = inputs.scenario.twin, at_step(inputs.conditions, 0)
        self._conditions = inputs.conditions
        self._twin = Twin(inputs.plant, first, settings.step_s)
        self.signals = self._twin.signals
        rng = generator(inputs.scenario.seed, Purpose.SENSORS)
        self._sensors = Sensors(self.signals, settings.noise, rng)
        self.time: pd.Timestamp = inputs.start
        self._step = 0

        # A reading tells of the past, so the first one has the weather from before the run.
        self._row = self._twin.at_rest(first)
        names = [signal.name for signal in self.signals]
        for name, column in ((GHI, "ghi_w_m2"), (AIR_TEMP, "air_temp_c")):
            before = inputs.weather.frame[column].get(self.time - STEP, math.nan)
            self._row[names.index(name)] = before

    def measure(self) -> Measurement:
        return Measurement(self.time, self._step, self._sensors.read(self._row))

    def advance(self, setpoints: Setpoints) -> np.ndarray:
        """Run one control step, and return its true signals with a row a minute."""
        inputs = setpoints.values | at_step(self._conditions, self._step)
        rows = self._twin.advance(inputs, ROWS_PER_STEP)
        self._row, self._step, self.time = rows[-1], self._step + 1, self.time + STEP
        return rows
