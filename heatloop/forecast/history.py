"""What a forecast may know: values from files and readings from the plant, in bounded memory."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from heatloop.series.steps import Floats, step_number
from heatloop.series.sun import Sun, SunPath
from heatloop.timebase import STEP


class History:
    """One quantity by step number: a file's values, overlaid with the latest readings."""

    def __init__(self, filed: pd.Series | None, kept_steps: int = 1) -> None:
        self._filed: Floats = np.empty(0)
        self._first = 0
        self.refile(filed)
        # A ring, in which each slot remembers the step that it was last written for.
        self._readings = np.full(kept_steps, np.nan)
        self._read_at = np.zeros(kept_steps, dtype=np.int64)

    def refile(self, filed: pd.Series | None) -> None:
        """Take these values in place of the file's. The readings stay."""
        if filed is not None and len(filed):
            self._filed, self._first = filed.to_numpy(float), step_number(filed.index[0])

    def observe(self, step: int, value: float | None) -> None:
        """Note a reading. None, NaN and infinity are no readings; zero is one."""
        if value is not None and math.isfinite(value):
            slot = step % len(self._readings)
            self._readings[slot], self._read_at[slot] = value, step

    def close_file(self, end: int) -> None:
        """Forget the file's values from step `end` on."""
        self._filed = self._filed[: max(end - self._first, 0)]

    def between(self, first: int, end: int) -> Floats:
        """The values from step `first` up to but without `end`; NaN where unknown."""
        values = np.full(end - first, np.nan)
        low, high = max(first, self._first), min(end, self._first + len(self._filed))
        if low < high:
            values[low - first : high - first] = self._filed[low - self._first : high - self._first]
        steps = np.arange(first, end)
        slots = steps % len(self._readings)
        readings = self._readings[slots]
        return np.where((self._read_at[slots] == steps) & ~np.isnan(readings), readings, values)

    def mean_before(self, end: int) -> float | None:
        """The mean of all that is known before step `end`, if anything is."""
        filed = self._filed[: max(end - self._first, 0)]
        values = np.concatenate([filed, self._readings[self._read_at < end]])
        known = values[np.isfinite(values)]
        return float(known.mean()) if known.size else None


class Past:
    """All that a model sees. It counts back from `now`, so it cannot give a later value."""

    def __init__(self, now: pd.Timestamp, sun: Sun, histories: Mapping[str, History]) -> None:
        self.now = now
        self.sun = sun
        self._histories = histories

    def last(self, column: str, steps: int) -> Floats:
        """A column of weather in the `steps` steps that end at `now`; NaN where unknown."""
        end = step_number(self.now)
        return self._histories[column].between(end - steps, end)

    def last_sun(self, steps: int) -> SunPath:
        """The sun in the same steps."""
        return self.sun.path(self.now - steps * STEP, steps)
