"""The resampling of a plant's measurements, at whatever rate, into control steps of minute rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from heatloop.core.messages import Measurement
from heatloop.core.numerics.arrays import Floats
from heatloop.core.signals import Direction, Values
from heatloop.core.timebase import ROW_S, ROWS_PER_STEP, STEP
from heatloop.plant.plant import Plant


@dataclass(frozen=True)
class MeasuredStep:
    """The readings of one control step. A signal without any valid reading in it is left out."""

    start: pd.Timestamp
    rows: dict[str, Floats]
    """Each signal's value in every minute. A minute without a reading has the next one."""
    last: Values
    """Each signal's last reading."""
    measurements: int

    @property
    def end(self) -> pd.Timestamp:
        return self.start + STEP

    @property
    def means(self) -> Values:
        return {name: float(values.mean()) for name, values in self.rows.items()}


class StepSampler:
    """Gathers measurements into control steps, and drops the readings that are out of range.

    A reading tells of the time before its stamp, so one on a quarter hour ends a step.
    """

    def __init__(self, plant: Plant) -> None:
        signals = plant.signals(spot_prices=True)
        measured = [signal for signal in signals if signal.direction is Direction.MEASUREMENT]
        self._names = [signal.name for signal in measured]
        self._lowest, self._highest = np.array([(s.min, s.max) for s in measured]).T
        self._time: pd.Timestamp | None = None
        self._sums, self._counts = np.zeros((2, ROWS_PER_STEP, len(self._names)))
        self._measurements = 0

    def add(self, measurement: Measurement) -> Iterator[MeasuredStep]:
        """Take a measurement, and yield the steps that it completes. An old one is ignored."""
        time = measurement.time
        if self._time is not None and time <= self._time:
            return
        end = time.ceil(STEP)
        if self._measurements and self._time is not None and self._time.ceil(STEP) < end:
            yield self._take(self._time.ceil(STEP))
        values = np.array([measurement.values.get(name) for name in self._names], float)
        is_valid = (self._lowest <= values) & (values <= self._highest)
        row = ROWS_PER_STEP - 1 - int((end - time).total_seconds() // ROW_S)
        self._sums[row, is_valid] += values[is_valid]
        self._counts[row, is_valid] += 1
        self._time, self._measurements = time, self._measurements + 1
        if time == end:
            yield self._take(end)

    def _take(self, end: pd.Timestamp) -> MeasuredStep:
        """Return the step that has been gathered, and begin a new one."""
        rows = {}
        for name, sums, counts in zip(self._names, self._sums.T, self._counts.T, strict=True):
            if len(read := np.flatnonzero(counts)):
                following = np.searchsorted(read, range(ROWS_PER_STEP)).clip(max=len(read) - 1)
                rows[name] = (sums[read] / counts[read])[following]
        last = {name: float(values[-1]) for name, values in rows.items()}
        step = MeasuredStep(end - STEP, rows, last, self._measurements)
        self._sums[:] = self._counts[:] = self._measurements = 0
        return step
