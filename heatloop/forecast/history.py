"""The time series that forecasts read: file data overlaid with plant readings, in bounded
memory.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from heatloop.core.numerics.arrays import Floats, Ints
from heatloop.core.remembering import Remembering
from heatloop.series.steps import Resampled, step_number


class History(Remembering):
    """One quantity indexed by control step number: a file's values, overlaid with readings.

    The plant's readings are held in a ring buffer of `kept_steps` steps.
    """

    remembered: ClassVar[Mapping[str, Any]] = {"measured": tuple[list[int], list[float]]}
    portable = ("measured",)

    def __init__(self, filed: pd.Series | None, kept_steps: int = 1) -> None:
        self._filed = Resampled(*np.empty((3, 0)))
        self._first, self._closed_from = 0, math.inf
        self.refile(filed)
        # A ring, in which each slot remembers the step that it was last written for.
        self._readings = np.full(kept_steps, np.nan)
        self._read_at = np.full(kept_steps, np.iinfo(np.int64).min)

    def refile(self, filed: pd.Series | None, *early: pd.Series) -> None:
        """Replace the file's values, and keep the readings. An empty series changes nothing.

        If the file's rows straddle steps, `early` gives `Resampled.latest` and `Resampled.wait`,
        which say what was known of a step before its last row ended.
        """
        if filed is None or filed.empty:
            return
        latest, wait = early or (filed, pd.Series(0.0, filed.index))
        fields = (filed.reindex(latest.index), latest, wait)
        self._filed = Resampled(*(field.to_numpy(float) for field in fields))
        self._first = step_number(latest.index[0])
        self.reopen_file()

    def observe(self, step: int, value: float | None) -> None:
        """Record a reading for a step. None, NaN and infinity are ignored, but zero is kept."""
        if value is not None and math.isfinite(value):
            slot = step % len(self._readings)
            self._readings[slot], self._read_at[slot] = value, step

    def close_file(self, end: int) -> None:
        """Hide the file's values from step `end` on."""
        self._closed_from = min(self._closed_from, end)

    def reopen_file(self) -> None:
        self._closed_from = math.inf

    @property
    def measured(self) -> tuple[list[int], list[float]]:
        """The steps that have a reading, and those readings."""
        is_read = np.isfinite(self._readings)
        return self._read_at[is_read].tolist(), self._readings[is_read].tolist()

    @measured.setter
    def measured(self, measured: tuple[list[int], list[float]]) -> None:
        for step, value in zip(*measured, strict=True):
            self.observe(step, value)

    def between(self, first: int, end: int) -> Floats:
        """Return the values from step `first` up to but excluding `end`, NaN where unknown."""
        steps = np.arange(first, end)
        return self._overlaid(steps, self._of_file(self._filed.mean, steps))

    def known_at(self, origins: Ints, steps: Ints) -> Floats:
        """Return the values of earlier `steps` as they were known at the forecast `origins`.

        A step whose last row had not ended by then gets the latest complete row instead of its
        mean.
        """
        mean, latest, wait = (self._of_file(field, steps) for field in self._filed)
        return self._overlaid(steps, np.where(origins > steps + wait, mean, latest))

    def latest_at(self, origins: Ints) -> tuple[Floats, Floats]:
        """Return the last value complete at each origin, and 1.0 where the next row has begun."""
        steps = origins - 1
        latest, wait = (self._of_file(field, steps) for field in self._filed[1:])
        is_read = self._read_at[steps % len(self._readings)] == steps
        return self._overlaid(steps, latest), ((wait > 0) & ~is_read).astype(float)

    def mean_before(self, end: int) -> float | None:
        """Return the mean of all values known before step `end`, or None if there are none."""
        filed = self._filed.mean[: max(int(min(end, self._closed_from)) - self._first, 0)]
        values = np.concatenate([filed, self._readings[self._read_at < end]])
        known = values[np.isfinite(values)]
        return float(known.mean()) if known.size else None

    def _of_file(self, field: Floats, steps: Ints) -> Floats:
        """Look up steps in one field of the file's data, with NaN outside its range."""
        rows = steps - self._first
        if not len(field):
            return np.full(rows.shape, np.nan)
        is_filed = (rows >= 0) & (rows < len(field)) & (steps < self._closed_from)
        return np.where(is_filed, field.take(rows, mode="clip"), np.nan)

    def _overlaid(self, steps: Ints, values: Floats) -> Floats:
        """Replace values by the plant's readings wherever there is one for that step."""
        slots = steps % len(self._readings)
        return np.where(self._read_at[slots] == steps, self._readings[slots], values)
