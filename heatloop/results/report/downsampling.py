"""Incremental downsampling, which keeps a table of any length small enough for a chart."""

from typing import Literal

import pandas as pd

MAX_POINTS = 2200
_ROUND_PERIODS_MS = (
    *(100, 200, 500),
    *(1000 * seconds for seconds in (1, 2, 5, 10, 15, 30)),
    *(60_000 * minutes for minutes in (1, 5, 15, 30, 60, 120, 240, 720, 1440)),
)


def period_for(span: pd.Timedelta, row: pd.Timedelta) -> pd.Timedelta:
    """Return the shortest period from one `row` up that fits `span` in `MAX_POINTS` points.

    If none does, the result is the longest period. Each period that a growing span gets is a
    multiple of the one before, so that periods can be merged.
    """
    period = row
    for longer in (pd.Timedelta(milliseconds=ms) for ms in _ROUND_PERIODS_MS):
        if span > period * MAX_POINTS and not longer % period:
            period = longer
    return period


class Downsampled:
    """An accumulator of the mean, minimum or maximum of each column per period."""

    def __init__(self, how: Literal["mean", "min", "max"]) -> None:
        self._how = how
        self._kept: dict[str, pd.DataFrame] = {}

    def add(self, rows: pd.DataFrame, period: pd.Timedelta) -> None:
        """Aggregate new rows. `period` may grow from call to call, but must not shrink."""
        periods = rows.groupby(_starts(rows, period))
        for how in ("sum", "count") if self._how == "mean" else (self._how,):
            earlier = [self._kept[how]] if how in self._kept else []
            self._kept[how] = pd.concat([*earlier, periods.agg(how)])
            self._kept[how] = self._merged(how, period)

    def at(self, times: pd.DatetimeIndex, period: pd.Timedelta, columns: list[str]) -> pd.DataFrame:
        """Return the values of the periods that start at `times`, with NaN where there are none."""
        if not self._kept:
            return pd.DataFrame(index=times, columns=columns, dtype=float)
        if self._how == "mean":
            values = self._merged("sum", period) / self._merged("count", period)
        else:
            values = self._merged(self._how, period)
        return values.reindex(index=times, columns=columns)

    def _merged(self, how: str, period: pd.Timedelta) -> pd.DataFrame:
        kept = self._kept[how]
        return kept.groupby(_starts(kept, period)).agg("sum" if how == "count" else how)


def _starts(rows: pd.DataFrame, period: pd.Timedelta) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(rows.index).floor(period)
