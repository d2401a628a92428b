"""The time base of all series: UTC, with each value the mean of the interval from its timestamp."""

import re
from datetime import UTC, date, datetime, time
from typing import Any

import pandas as pd

STEP_S = 900
"""The control step, and the resolution of weather and prices."""
STEP = pd.Timedelta(seconds=STEP_S)
STEPS_PER_HOUR = 3600 // STEP_S
STEPS_PER_DAY = 24 * STEPS_PER_HOUR

YEARS = range(1950, 2101)
"""The years that are accepted. A time outside them is taken to be a mistake."""

ROW_S = 60
"""The default tick of the twin, and the default resolution of the recorded time series."""
ROW_MS, STEP_MS = 1000 * ROW_S, 1000 * STEP_S
ROW_H = ROW_S / 3600
ROWS_PER_STEP = STEP_S // ROW_S


def longest_divisor(whole_ms: int, most_ms: float, multiple_of: int = 1) -> int:
    """Return the longest period up to `most_ms` that divides `whole_ms` and is a `multiple_of`."""
    periods = range(round(most_ms) // multiple_of * multiple_of, 0, -multiple_of)
    return next((period for period in periods if not whole_ms % period), multiple_of)


def step_index(start: pd.Timestamp, steps: int) -> pd.DatetimeIndex:
    """Return the start times of `steps` control steps from `start`."""
    return pd.date_range(start, periods=steps, freq=STEP, name="time")


def iso(moment: pd.Timestamp) -> str:
    """Format a UTC timestamp in ISO 8601, with milliseconds only if it has any."""
    fraction = f".{ms:03}" if (ms := moment.microsecond // 1000) else ""
    return f"{moment:%Y-%m-%dT%H:%M:%S}{fraction}Z"


def in_utc(value: Any) -> datetime:
    """Convert a date, a datetime, or text in ISO 8601 or like 16.01.2023 06:00, to UTC.

    A value without a time zone is taken as UTC. An invalid one raises `ValueError`.
    """
    try:
        moment = datetime.fromisoformat(_in_iso(value)) if isinstance(value, str) else value
    except ValueError:
        moment = None
    if not isinstance(moment, date):
        raise ValueError(f"write it like 2023-01-16 or 2023-01-16T06:00, not {value!r:.60}")
    if moment.year not in YEARS:
        raise ValueError(f"the year must be from {YEARS[0]} to {YEARS[-1]}, not {moment.year}")
    if not isinstance(moment, datetime):
        return datetime.combine(moment, time(0), UTC)
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _in_iso(text: str) -> str:
    """Rewrite a leading German date like 16.01.2023 in ISO 8601."""
    german = r"^(\d\d?)\.(\d\d?)\.(\d{4})\b,?"
    return re.sub(german, lambda m: f"{m[3]}-{m[2]:0>2}-{m[1]:0>2}", text.strip().upper())
