"""Numbered control steps, and means of other intervals moved onto them."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from heatloop.timebase import STEP, STEP_S, step_index

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def step_number(time: pd.Timestamp) -> int:
    """Count the control steps from the start of 1970 to `time`."""
    return int(time.timestamp() // STEP_S)


def step_time(number: int) -> pd.Timestamp:
    """The start of the control step with this number."""
    return pd.Timestamp(number * STEP_S, unit="s", tz="UTC")


def resample(means: pd.DataFrame, interval: pd.Timedelta) -> pd.DataFrame:
    """Means over control steps, from means over the `interval` that starts at each stamp.

    Each value holds for its whole interval, so energy is conserved. The result has a row for
    every step that the input touches; a step of which any part is unknown is NaN.
    """
    stamps = pd.DatetimeIndex(means.index)
    start = stamps.min().floor(STEP)
    steps = math.ceil((stamps.max() + interval - start) / STEP)
    slice_s = math.gcd(int(interval.total_seconds()), STEP_S)
    slice_length = pd.Timedelta(seconds=slice_s)
    first_slices = np.asarray((stamps - start) // slice_length)
    covered = first_slices[:, None] + np.arange(interval // slice_length)

    def step_means(values: Floats) -> Floats:
        slices = np.full(steps * STEP_S // slice_s, np.nan)
        slices[covered] = values[:, None]
        return np.asarray(slices.reshape(steps, -1).mean(axis=1))

    columns = {name: step_means(means[name].to_numpy(float)) for name in means}
    return pd.DataFrame(columns, index=step_index(start, steps))
