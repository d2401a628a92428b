"""The time base: UTC, and a value is the mean of the interval that starts at its stamp."""

import pandas as pd

STEP_S = 900
"""The control step, and the resolution of weather and prices."""
STEP = pd.Timedelta(seconds=STEP_S)
STEPS_PER_HOUR = 3600 // STEP_S
STEPS_PER_DAY = 24 * STEPS_PER_HOUR

YEARS = range(1950, 2101)
"""A time outside these is a mistake."""

ROW_S = 60
"""The resolution of the recorded time series."""
ROWS_PER_STEP = STEP_S // ROW_S


def step_index(start: pd.Timestamp, steps: int) -> pd.DatetimeIndex:
    """The stamps of `steps` control steps from `start`."""
    return pd.date_range(start, periods=steps, freq=STEP, name="time")


def iso(time: pd.Timestamp) -> str:
    """A UTC stamp as files and messages spell it."""
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"
