"""Merging of the readings from several weather files into one table of control steps."""

from collections.abc import Sequence
from itertools import combinations, groupby

import numpy as np
import pandas as pd

from heatloop.core.errors import InputError
from heatloop.core.numerics.arrays import Floats, Ints
from heatloop.core.timebase import STEP_S, STEPS_PER_DAY, iso, step_index
from heatloop.series.readings import IRRADIANCES, QUANTITIES, Readings
from heatloop.series.rows import LENGTH, MAX_SPAN, MAX_SPAN_YEARS, bounds_s, steps_touched
from heatloop.series.steps import LONGEST_WAIT_STEPS, Resampled, resample, step_time
from heatloop.series.weather.sun import Sun

_SUN_CYCLE_STEPS = 1461 * STEPS_PER_DAY  # four years, after which its path is the same


def ranked(parts: Sequence[Readings]) -> list[Readings]:
    """Sort files by precedence: the finest resolution, then the best quality, then the newest."""
    return sorted(
        parts, key=lambda p: (-_minutes(p), p.quality, p.frame.index[-1], p.name), reverse=True
    )


def is_coarse(part: Readings) -> bool:
    """Return whether a file's rows are longer than a control step."""
    return 60 * _minutes(part) > STEP_S


def review_overlaps(parts: Sequence[Readings]) -> list[str]:
    """Remark on two files of a station that disagree; refuse two stations that compete."""
    first = min(parts, key=lambda part: part.frame.index[0])
    last = max(parts, key=lambda part: part.frame.index[-1])
    if last.frame.index[-1] - first.frame.index[0] > MAX_SPAN:
        raise InputError(
            f"{first.name} and {last.name} span more than the limit of {MAX_SPAN_YEARS} years; "
            "leave one out"
        )
    return [remark for pair in combinations(parts, 2) for remark in _review_overlap(*pair)]


def _review_overlap(better: Readings, worse: Readings) -> list[str]:
    shared = [column for column in QUANTITIES if column in better.frame and column in worse.frame]
    ours, theirs = (part.frame[shared] for part in (better, worse))
    if not shared or ours.index[0] > theirs.index[-1] or theirs.index[0] > ours.index[-1]:
        return []
    if better.station != worse.station:
        ours, theirs = (
            f.groupby(pd.DatetimeIndex(f.index).floor("h")).mean() for f in (ours, theirs)
        )
    elif _minutes(better) != _minutes(worse):
        return []
    ours, theirs = ours.align(theirs, join="inner")
    both = ours.notna() & theirs.notna()
    if better.station != worse.station and both.any(axis=None):
        raise InputError(
            f"{better.name} is from {better.station} and {worse.name} from {worse.station}, and "
            f"both give {QUANTITIES[str(both.any().idxmax())].label} for "
            f"{iso(both.index[both.any(axis=1)][0])}; leave one out"
        )
    if count := (both & (ours != theirs)).any(axis=1).sum():
        return [f"{better.name} is used where {worse.name} differs from it (rows: {count})"]
    return []


def merged(
    parts: Sequence[Readings], sun: Sun | None
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Resample and merge files that are `ranked`, with earlier ones taking precedence.

    The three frames are `Resampled.mean`, `latest` and `wait`, with a column per quantity. Given
    the `sun`, coarse irradiance is distributed over its steps along the clear-sky curve.
    """
    spans = [steps_touched(part.frame) for part in parts]
    first, end = min(span.start for span in spans), max(span.stop for span in spans)
    steps = range(first, end + LONGEST_WAIT_STEPS)  # the last row stands in for a while
    clear_w_m2 = None
    if sun and any(is_coarse(part) and "ghi_w_m2" in part.frame for part in parts):
        path = sun.path(step_time(first), min(len(steps), _SUN_CYCLE_STEPS))
        clear_w_m2 = np.resize(path.clear_ghi_w_m2, len(steps))
    columns = {
        column: _column(parts, column, steps, clear_w_m2 if column in IRRADIANCES else None)
        for column in QUANTITIES
    }
    index = step_index(step_time(first), len(steps))
    mean, latest, wait = (
        pd.DataFrame(dict(zip(columns, field, strict=True)), index)
        for field in zip(*columns.values(), strict=True)
    )
    return mean.iloc[: end - first], latest, wait


def _column(
    parts: Sequence[Readings], column: str, steps: range, clear_w_m2: Floats | None
) -> Resampled:
    """Resample one quantity from all files, with coarser files filling the gaps of finer ones.

    Files of equal resolution are joined first, so that a step that straddles two is complete.
    """
    mean, latest, wait = (
        np.full(len(steps), np.nan),
        np.full(len(steps), np.nan),
        np.zeros(len(steps)),
    )
    for _, alike in groupby((part for part in parts if column in part.frame), _minutes):
        group = list(alike)
        values, starts_s, ends_s = _intervals(group, column)
        if not len(values):
            continue
        shape = clear_w_m2 if is_coarse(group[0]) else None
        own = resample(values, starts_s, ends_s, steps, shape)
        mean = np.where(np.isnan(mean), own.mean, mean)
        latest = np.where(np.isnan(latest), own.latest, latest)
        wait = np.maximum(wait, own.wait)
    return Resampled(mean, latest, wait)


def _intervals(parts: Sequence[Readings], column: str) -> tuple[Floats, Ints, Ints]:
    """Return a quantity's known values in order, with the start and end of each in Unix seconds.

    An instantaneous value is centred on its instant. The first also covers the start of its row,
    so that it begins together with the file's other quantities.
    """
    rows = [part.frame[[column, LENGTH]].dropna() for part in parts]
    joined = pd.concat(rows)
    is_instant = np.repeat([column in part.instants for part in parts], list(map(len, rows)))
    starts_s, ends_s = bounds_s(joined)
    shift_s = is_instant * (ends_s - starts_s) // 2
    centred_s, best = np.unique(starts_s + shift_s, return_index=True)
    centred_s[:1] -= shift_s[best[:1]]
    return joined[column].to_numpy(float)[best], centred_s, (ends_s + shift_s)[best]


def _minutes(part: Readings) -> int:
    """Return a file's resolution in minutes: the median duration of its latest rows."""
    return round(float(np.median(part.frame[LENGTH].to_numpy()[-1000:])) / 60)
