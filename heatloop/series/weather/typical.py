"""Mapping of typical meteorological years (EPW, TRY, PVGIS) onto real calendar dates."""

import calendar
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from heatloop.core.numerics.arrays import Floats
from heatloop.core.tables.table import TextTable
from heatloop.series.readings import Readings

LEAP_YEAR = 2000
"""The placeholder year of a typical year's rows until they are mapped, as it has every date."""
DEFAULT_YEAR = 2025

Period = tuple[pd.Timestamp, pd.Timestamp]
_DAY = pd.Timedelta(days=1)
_LEAP_DAY = pd.Timestamp(LEAP_YEAR, 2, 29, tz="UTC")
_HISTORY = pd.Timedelta(days=365)


def nominal_stamps(
    table: TextTable, columns: list[str], month: Floats, day: Floats, minutes: Floats
) -> pd.DatetimeIndex:
    """Build timestamps in `LEAP_YEAR`, treating the file's own time zone as if it were UTC."""
    parts = pd.DataFrame({"year": LEAP_YEAR, "month": month.clip(0, 13), "day": day.clip(0, 32)})
    days = pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce", utc=True))
    wrong = days.isna() | ~((minutes >= 0) & (minutes < 24 * 60))
    table.refuse(wrong, columns, "is not a month, a day and an hour from 1 to 24; correct it")
    return days + pd.to_timedelta(minutes, unit="min")


def sole_year(years: Floats) -> int | None:
    """Return the year of the rows if they all have the same plausible one, and otherwise None."""
    return int(years[0]) if (years == years[0]).all() and 1900 <= years[0] <= 2100 else None


def own_year(parts: Sequence[Readings]) -> int | None:
    """Return the default calendar year of the files if all are typical years, and otherwise
    None.
    """
    years = [part.typical.year or DEFAULT_YEAR for part in parts if part.typical]
    return years[0] if len(years) == len(parts) else None


def laid(readings: Readings, year: int | None, period: Period | None) -> Readings:
    """Map a typical year onto `year` if one is given, else onto `period` and the time before it.

    That history stops short of a year, or a forecast would learn the very days that it is asked
    for. Readings that are not a typical year are returned unchanged.
    """
    if not readings.typical:
        return readings
    if period and not year:
        first, end = min(period[0], period[1] - _HISTORY), period[1]
        years = range((first - _DAY).year, (end + _DAY).year + 1)
        frame = pd.concat([_on(readings, each) for each in years])
        frame = frame[(frame.index >= first - pd.Timedelta(hours=1)) & (frame.index < end)]
        if not frame.empty:
            remark = f"{readings.name}: a typical year, laid on the days that are asked for"
            return replace(readings, frame=frame, remarks=(*readings.remarks, remark))
    year = year or own_year([readings]) or DEFAULT_YEAR
    remark = f"{readings.name}: a typical year, laid on {year}; --year gives another"
    return replace(readings, frame=_on(readings, year), remarks=(*readings.remarks, remark))


def _on(readings: Readings, year: int) -> pd.DataFrame:
    """Move the rows to `year`. A missing 29 February repeats the 28th; a spare one is dropped."""
    assert readings.typical
    frame = readings.frame
    starts = pd.DatetimeIndex(frame.index)
    days = (starts + readings.typical.to_own_clock).normalize()
    shift = pd.Timestamp(year, 1, 1) - pd.Timestamp(LEAP_YEAR, 1, 1)
    if not calendar.isleap(year):
        earlier = np.where(days > _LEAP_DAY, np.timedelta64(1, "D"), np.timedelta64(0, "D"))
        return frame.set_axis(starts + shift - earlier)[days != _LEAP_DAY]
    if _LEAP_DAY not in days and _LEAP_DAY + _DAY in days:
        frame = pd.concat([frame, frame[days == _LEAP_DAY - _DAY].shift(freq=_DAY)]).sort_index()
    return frame.shift(freq=shift)
