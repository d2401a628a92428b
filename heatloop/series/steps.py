"""Control steps numbered from 1970, and energy-conserving resampling of other intervals to them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from heatloop.core.numerics.arrays import Floats, Ints
from heatloop.core.timebase import STEP_S

LONGEST_ROW_S = 5400
"""The longest duration of a row: an hour, plus an allowance for a late timestamp."""
LONGEST_WAIT_STEPS = LONGEST_ROW_S // STEP_S
_FAINT = 20.0  # of a shape: so little says nothing about the ratio of a value to it


def step_number(time: pd.Timestamp) -> int:
    """Count the control steps from the start of 1970 to `time`."""
    return int(time.timestamp() // STEP_S)


def step_time(number: int) -> pd.Timestamp:
    """Return the start of the control step with this number."""
    return pd.Timestamp(number * STEP_S, unit="s", tz="UTC")


def epoch_s(stamps: pd.Index) -> Ints:
    """Convert timezone-aware timestamps to whole Unix seconds."""
    return pd.DatetimeIndex(stamps).tz_convert(None).as_unit("s").to_numpy().astype(np.int64)


class Resampled(NamedTuple):
    """A series resampled to control steps, with what was known of each step when it ended.

    A row that ends after a step does is part of that step's mean. A forecast made in between would
    see the future through it, and must use `latest` instead.
    """

    mean: Floats
    """The mean over each step, or NaN if any part of the step is unknown."""
    latest: Floats
    """The causal stand-in for the mean: the last row that had ended by the end of the step."""
    wait: Floats
    """The number of steps after a step's end until its mean is known."""


def resample(
    values: Floats, starts_s: Ints, ends_s: Ints, steps: range, shape: Floats | None = None
) -> Resampled:
    """Resample means over rows to control steps, conserving energy.

    The rows are in order, lie within `steps`, and start and end in Unix seconds. A value holds for
    its whole row, or is distributed in proportion to `shape`, such as the clear-sky GHI of each
    step.
    """
    ends_s = np.append(np.minimum(ends_s[:-1], starts_s[1:]), ends_s[-1])
    edges_s = STEP_S * np.arange(steps.start, steps.stop + 1)
    # Pieces that each lie in one step and at most one row. Some have no length.
    cuts_s = np.sort(np.concatenate([edges_s, starts_s, ends_s]), kind="stable")
    real = np.diff(cuts_s) > 0
    at_s, piece_s = cuts_s[:-1][real], np.diff(cuts_s)[real]
    row, step = np.searchsorted(starts_s, at_s, "right") - 1, at_s // STEP_S - steps.start
    inside = (row >= 0) & (at_s < ends_s[row])
    amounts = np.where(inside, values[row] * piece_s, np.nan)

    last = np.searchsorted(ends_s, edges_s[1:], "right") - 1
    age_s, length_s = edges_s[1:] - ends_s[last], (ends_s - starts_s)[last]
    is_fresh = (last >= 0) & (age_s < length_s)
    latest = np.where(is_fresh, values[last], np.nan)
    if shape is not None:
        exposure = np.bincount(row[inside], (shape[step] * piece_s)[inside], len(values))
        row_shape = exposure / (ends_s - starts_s)
        amounts *= np.divide(
            shape[step], row_shape[row], out=np.ones(len(row)), where=row_shape[row] > 0
        )
        latest *= shape / np.maximum(row_shape[last], _FAINT)

    # Whether a row is under way must not depend on that row: a file may end before it.
    expected_s = np.where(is_fresh & (age_s > 0), length_s - age_s, 0)
    begun = np.searchsorted(starts_s, edges_s[1:], "left") - 1
    actual_s = np.where(begun >= 0, ends_s[begun] - edges_s[1:], 0)
    wait = np.ceil(np.maximum(expected_s, actual_s) / STEP_S)
    return Resampled(np.bincount(step, amounts, len(steps)) / STEP_S, latest, wait)
