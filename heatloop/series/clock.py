"""Dates and times of day as people and spreadsheets spell them, turned into UTC."""

import numpy as np
import pandas as pd

from heatloop.errors import InputError
from heatloop.series.steps import Mask
from heatloop.series.table import FIRST_YEAR, LAST_YEAR, TextTable

_DATE_FORMATS = (
    *("%d.%m.%Y", "%d.%m.%y", "%Y-%m-%d", "%Y/%m/%d", "%d-%m-%Y"),
    *("%b %d, %Y", "%B %d, %Y", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y"),
)
_SLASHED_FORMATS = (("%d/%m/%Y", "%d/%m/%y"), ("%m/%d/%Y", "%m/%d/%y"))
_CLOCK_FORMATS = ("%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p", "%I:%M%p")
_PARTS = (
    r"^(?P<date>.*?)"
    r"(?:(?:,? |t)(?P<clock>\d\d?:[\d:.]+(?: ?[ap]m)?) ?(?P<offset>z|utc|[+-]\d\d:?\d\d)?)?$"
)
_LONGEST_STAMP = 60


def read_stamps(
    table: TextTable, date_column: str, clock_column: str | None, zone: str
) -> tuple[pd.DatetimeIndex, list[str]]:
    """Each row's time in UTC, and remarks. Times without an offset are on the clock of `zone`."""
    columns = [date_column, clock_column] if clock_column else [date_column]
    texts = table.texts(date_column)
    if clock_column:
        # A spreadsheet may add midnight to a column of dates.
        dates = texts.str.replace(r"[ t]0?0:00(:00)?$", "", regex=True)
        texts = dates + " " + table.texts(clock_column)
    parts = texts.str[:_LONGEST_STAMP].str.extract(_PARTS)
    clock = _parse(parts["clock"].fillna("00:00"), _CLOCK_FORMATS)
    local = _dates(parts["date"], table, date_column) + (clock - clock.normalize())
    table.refuse(
        _unread(local) | (local.year < FIRST_YEAR) | (local.year > LAST_YEAR),
        columns,
        "does not give a date and time like 16.01.2023 12:00; correct or remove the line",
    )
    if parts["clock"].isna().all():
        raise InputError(
            f"{table.name}: dates without a time of day; export hours or quarter hours"
        )
    has_offset = parts["offset"].notna().to_numpy()
    if not has_offset.any():
        return _from_clock_time(local, zone, table, columns)
    table.refuse(~has_offset, columns, "lacks the UTC offset that other rows have; add it")
    offset = parts["offset"].str.extract(r"([+-])(\d\d):?(\d\d)").fillna("0")
    minutes = (offset[0] + offset[1]).astype(int) * 60 + (offset[0] + offset[2]).astype(int)
    return (local - pd.to_timedelta(minutes.to_numpy(), unit="min")).tz_localize("UTC"), []


def _parse(texts: pd.Series, formats: tuple[str, ...]) -> pd.DatetimeIndex:
    """Each text by the first format that fits it, else NaT."""
    rows, distinct = pd.factorize(texts)
    times = np.full(len(distinct), "NaT", dtype="datetime64[us]")
    for form in formats:
        unread = np.isnat(times) & distinct.str.contains(r"\d")  # pandas reads "today" as a date
        times[unread] = pd.to_datetime(distinct[unread], format=form, errors="coerce")
    return pd.DatetimeIndex(times[rows])


def _unread(times: pd.DatetimeIndex) -> Mask:
    return np.asarray(times.isna())


def _dates(texts: pd.Series, table: TextTable, column: str) -> pd.DatetimeIndex:
    day_first, month_first = (_parse(texts, _DATE_FORMATS + forms) for forms in _SLASHED_FORMATS)
    if _unread(day_first).sum() != _unread(month_first).sum():
        return min(day_first, month_first, key=lambda dates: _unread(dates).sum())
    table.refuse(
        ~_unread(day_first) & ~_unread(month_first) & (day_first != month_first),
        column,
        "could have the day or the month first; write dates like 16.01.2023 or 2023-01-16",
    )
    return day_first


def _from_clock_time(
    local: pd.DatetimeIndex, zone: str, table: TextTable, columns: list[str]
) -> tuple[pd.DatetimeIndex, list[str]]:
    """Of two rows in the hour that autumn repeats, the upper one is in summer time."""
    rows = pd.Series(local)
    is_summer = (rows.groupby(rows).cumcount() % 2 == 0).to_numpy()
    stamps = local.tz_localize(zone, ambiguous=is_summer, nonexistent="NaT").tz_convert("UTC")
    table.refuse(
        _unread(stamps),
        columns,
        f"is at a time that the clock change in {zone} skips; keep the file in that clock time",
    )
    repeated = _unread(local.tz_localize(zone, ambiguous="NaT"))
    if not repeated.any() or local[~repeated].is_monotonic_increasing:
        return stamps, []
    remark = (
        f"{table.place(int(repeated.argmax()))}: the rows are out of order, so in the hour that "
        "the clock change repeats, the upper row is taken as the earlier one"
    )
    return stamps, [remark]
