"""Gaps in weather, prices and demand: which ones a run may cross, and how they are filled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from heatloop.core.errors import InputError
from heatloop.core.numerics.arrays import Floats, Mask
from heatloop.core.timebase import STEP, STEPS_PER_DAY, STEPS_PER_HOUR, iso, step_index

SHORT_GAP_H = 4
"""The longest gap that is filled without `--fill-gaps`."""
_GAPS_LISTED = 3
_MARGIN_STEPS = 7 * STEPS_PER_DAY
_MEMORY_STEPS = 6 * STEPS_PER_HOUR


@dataclass(frozen=True)
class Window:
    """The steps of a run, plus a week on either side from which typical values are estimated."""

    start: pd.Timestamp
    steps: int

    def __post_init__(self) -> None:
        if self.start != self.start.floor(STEP):
            raise InputError(f"{iso(self.start)} is not on a quarter hour; change --start")

    @property
    def end(self) -> pd.Timestamp:
        return self.start + self.steps * STEP

    @property
    def wide(self) -> pd.DatetimeIndex:
        """The timestamps of the run and of both margins."""
        return step_index(self.start - _MARGIN_STEPS * STEP, self.steps + 2 * _MARGIN_STEPS)

    @property
    def run(self) -> slice:
        """The slice of `wide` that is the run itself."""
        return slice(_MARGIN_STEPS, _MARGIN_STEPS + self.steps)

    def require_within(self, stamps: pd.Index, what: str) -> None:
        """Refuse a run that reaches outside the steps at `stamps`."""
        first, end = stamps[0], stamps[-1] + STEP
        if self.start < first or self.end > end:
            raise InputError(
                f"the run from {iso(self.start)} to {iso(self.end)} is not within the {what}, "
                f"which cover {iso(first)} to {iso(end)}; change --start or --days"
            )

    def with_last_hour(self, known: pd.DataFrame) -> pd.DataFrame:
        """Pad the data with NaN to cover a run that overhangs it by at most an hour at each end.

        Hourly files of whole days lack part of the first or last hour, which thus counts as a gap.
        """
        hour = STEPS_PER_HOUR * STEP
        first, end = known.index[0], known.index[-1] + STEP
        if first - hour <= self.start and self.end <= end + hour:
            first, end = min(first, self.start), max(end, self.end)
        return known.reindex(step_index(first, (end - first) // STEP))

    def along_usual_day(
        self, known: pd.Series, quantity: str, files: str, fill_gaps: bool
    ) -> tuple[pd.Series, list[str]]:
        """Return the run's values with gaps filled from the mean daily profile, and remarks.

        `quantity` and `files` name the data in messages. A long gap is refused unless `fill_gaps`.
        """
        self.require_within(known.index, files)
        remarks = self.review_gaps(known, quantity, fill_gaps)
        wide = known.reindex(self.wide)
        time_of_day = np.arange(len(wide)) % STEPS_PER_DAY
        usual = wide.groupby(time_of_day).transform("mean").interpolate(limit_direction="both")
        filled = bridge_along(wide.to_numpy(), usual.fillna(known.mean()).to_numpy())
        return pd.Series(filled, wide.index, name=known.name).iloc[self.run], remarks

    def review_gaps(
        self, series: pd.Series, quantity: str, fill_gaps: bool, matters: Mask | None = None
    ) -> list[str]:
        """Say which gaps of `series` the run crosses; refuse a long one unless `fill_gaps`.

        Only the steps of `wide` that are marked in `matters` count, by default all.
        """
        wide = self.wide
        in_file = (wide >= series.index[0]) & (wide <= series.index[-1])
        missing = series.reindex(wide).isna().to_numpy() & in_file
        if matters is not None:
            missing &= matters
        long_gaps, short_steps = [], []
        for first, end in _gaps(series, self.start, self.end):
            lost = missing & (wide >= first) & (wide < end)
            if not lost[self.run].any():
                continue
            if lost.sum() <= SHORT_GAP_H * STEPS_PER_HOUR:
                short_steps.append(lost[self.run].sum())
                continue
            if not fill_gaps:
                raise InputError(
                    f"{quantity} is missing {_span(first, end)}, and only gaps of up to "
                    f"{SHORT_GAP_H} h are filled unasked; choose other days, or allow an estimate "
                    "with --fill-gaps"
                )
            long_gaps.append((first, end))
        remarks = [f"{quantity}: estimated across {gaps}" for gaps in _list_long_gaps(long_gaps)]
        if short_steps:
            count = f"{len(short_steps)} short gap{'s' * (len(short_steps) > 1)}"
            remarks.append(f"{quantity}: filled {count}, {_hours(sum(short_steps))} in all")
        return remarks


def _gaps(
    series: pd.Series, start: pd.Timestamp, end: pd.Timestamp
) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """Return the start and end of each whole stretch of NaN that overlaps `start` to `end`."""
    changes = np.flatnonzero(np.diff(series.isna().to_numpy(), prepend=False, append=False))
    stamps = pd.DatetimeIndex(series.index)
    firsts, ends = stamps[changes[::2]], stamps[changes[1::2] - 1] + STEP
    crossed = (firsts < end) & (ends > start)
    return list(zip(firsts[crossed], ends[crossed], strict=True))


def _list_long_gaps(gaps: list[tuple[pd.Timestamp, pd.Timestamp]]) -> list[str]:
    if len(gaps) <= _GAPS_LISTED:
        return [f"the long gap {_span(*gap)}" for gap in gaps]
    steps = sum((end - first) // STEP for first, end in gaps)
    longest = max(gaps, key=lambda gap: gap[1] - gap[0])
    return [f"{len(gaps)} long gaps, {_hours(steps)} in all, the longest {_span(*longest)}"]


def _span(first: pd.Timestamp, end: pd.Timestamp) -> str:
    return f"from {iso(first)} to {iso(end)} ({_hours((end - first) // STEP)})"


def _hours(steps: int) -> str:
    return f"{steps / STEPS_PER_HOUR:g} h"


def bridge(values: Floats, usual: float) -> Floats:
    """Interpolate NaN linearly, fading to `usual` over about six hours from the known values."""
    known = np.flatnonzero(np.isfinite(values))
    if not known.size:
        return np.full(len(values), usual)
    steps = np.arange(len(values))
    after = np.searchsorted(known, steps)
    neighbours = known[np.clip([after - 1, after], 0, known.size - 1)]
    distance = np.abs(neighbours - steps).min(axis=0)
    trust = np.exp(-((distance / _MEMORY_STEPS) ** 2))
    line = np.interp(steps, known, values[known])
    return np.asarray(trust * line + (1 - trust) * usual)


def bridge_along(values: Floats, course: Floats) -> Floats:
    """Replace NaN by the typical profile `course`, shifted to meet the known values."""
    known = np.isfinite(values)
    departure = values - course
    usual = float(departure[known].mean()) if known.any() else 0.0
    return np.where(known, values, course + bridge(departure, usual))
