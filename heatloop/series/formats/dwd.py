"""Reader for the 10-minute and hourly station files of the German weather service (DWD)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from heatloop.core.errors import InputError
from heatloop.core.numerics.arrays import Floats
from heatloop.core.tables.cells import whole_number
from heatloop.core.tables.clock import packed_stamps
from heatloop.core.tables.header import Header, find_header
from heatloop.core.tables.hints import Hints
from heatloop.core.tables.table import TextTable
from heatloop.series.formats.weather_table import frame_of, position_of, readings_of
from heatloop.series.readings import STATE_OF_AIR, Finding, Readings, StationPosition
from heatloop.series.rows import HOUR_S, with_lengths

HOURLY_YEARS = 30
"""The number of most recent years read from an hourly file, which may span a century."""

_STATION, _STAMP, _QUALITY = "stations_id", "mess_datum", "qn"
_LATITUDE, _LONGITUDE = "geogr.breite", "geogr.laenge"
_TEN_MINUTES_S, _CM2_PER_M2 = 600, 10_000
# DWD's name of a column, ours, and the factor to our unit.
_TEN_MINUTES = {
    "gs_10": ("ghi_w_m2", _CM2_PER_M2 / _TEN_MINUTES_S),
    "ds_10": ("dhi_w_m2", _CM2_PER_M2 / _TEN_MINUTES_S),
    "sd_10": ("sunshine_share", HOUR_S / _TEN_MINUTES_S),
    "tt_10": ("air_temp_c", 1.0),
    "pp_10": ("pressure_hpa", 1.0),
    "ff_10": ("wind_m_s", 1.0),
}
_HOURLY = {
    "fg_lberg": ("ghi_w_m2", _CM2_PER_M2 / HOUR_S),
    "fd_lberg": ("dhi_w_m2", _CM2_PER_M2 / HOUR_S),
    "sd_lberg": ("sunshine_share", 1 / 60),
    "sd_so": ("sunshine_share", 1 / 60),
    "tt_tu": ("air_temp_c", 1.0),
    "p0": ("pressure_hpa", 1.0),
    "f": ("wind_m_s", 1.0),
}
_MISSING = -999
_FIRST_UTC_YEAR = 2000  # earlier 10-minute stamps are in UTC+1
_ORIGINAL = ", or as in DWD's original file if a spreadsheet has changed the column"


def read(name: str, text: str, hints: Hints) -> list[Finding]:
    """Read a DWD file of measurements or of station metadata; return nothing for other text."""
    if header := find_header(text, lambda names: {_STATION, _STAMP} <= set(names)):
        return [_readings(name, text, header, hints)]
    if header := find_header(text, lambda names: {_STATION, _LATITUDE, _LONGITUDE} <= set(names)):
        # Lists of instruments have these columns too, but with rounded coordinates.
        is_geography = not any(column.startswith("geber") for column in header.names)
        return [_position(name, text, header, hints)] if is_geography else []
    return []


def _readings(name: str, text: str, header: Header, hints: Hints) -> Readings:
    fine, hourly = (
        {k: v for k, v in p.items() if k in header.names} for p in (_TEN_MINUTES, _HOURLY)
    )
    if not (columns := fine or hourly):
        raise InputError(
            f"{name}: a DWD file with none of the columns "
            f"{', '.join([*_TEN_MINUTES, *_HOURLY]).upper()}; use the 10-minute or hourly files "
            "for solar, air_temperature or wind"
        )
    graded = [column for column in header.names if column.startswith(_QUALITY)][:1]
    table = TextTable(name, text, header, [_STATION, _STAMP, *graded, *columns], hints)
    ends = _ten_minute_ends(table) if fine else _hourly_ends(table)
    frame = frame_of(table, ends.tz_localize("UTC"), _values(table, columns))
    # The hours of the solar product follow the sun, so some have 59 or 61 minutes.
    length_s = _TEN_MINUTES_S if fine else HOUR_S if ends.minute.nunique() == 1 else None
    quality = float(np.median(np.nan_to_num(table.numbers(graded[0])))) if graded else 0.0
    what, station = f"DWD {'10-minute' if fine else 'hourly'} values", _station(table)
    rows = with_lengths(frame, table, "end", length_s)
    # Centring a 10-minute reading would move it by only a third of a step.
    return readings_of(table, what, station, rows, quality, instants=() if fine else STATE_OF_AIR)


def _station(table: TextTable) -> str:
    """Return the station's label, refusing a file that mixes stations."""
    ids = table.whole_numbers(_STATION, "is not a station number; correct or remove the line")
    table.refuse(ids != ids[0], _STATION, "is a second station; keep one station to a file")
    return f"DWD station {ids[0]:.0f}"


def _ten_minute_ends(table: TextTable) -> pd.DatetimeIndex:
    """Return the end of each 10-minute row in UTC, correcting the UTC+1 used before 2000."""
    example = f"202301161230{_ORIGINAL}"
    numbers = table.whole_numbers(_STAMP, f"is not a time like {example}; correct it")
    ends = packed_stamps(table, _STAMP, numbers, example)
    table.refuse(numbers % 10 != 0, _STAMP, "is not on a full 10 minutes; correct it")
    return ends - pd.TimedeltaIndex((numbers < _FIRST_UTC_YEAR * 1e8).astype("timedelta64[h]"))


def _hourly_ends(table: TextTable) -> pd.DatetimeIndex:
    """Return the end of each hourly row, and drop rows older than `HOURLY_YEARS` from the table."""
    numbers = np.array([whole_number(cell.replace(":", "")) for cell in table.cells(_STAMP)])
    numbers = np.nan_to_num(np.where(numbers < 1e10, 100 * numbers, numbers))
    ends = packed_stamps(table, _STAMP, numbers, f"2023011612 or 2023011612:30{_ORIGINAL}")
    first_year = int(np.quantile(ends.year, 0.99)) - HOURLY_YEARS
    if (old := np.asarray(ends.year < first_year)).any():
        table.keep(~old)
        table.remarks.append(f"{table.name}: the years before {first_year} are left out")
    if ends[~old].min().year < _FIRST_UTC_YEAR and ends.minute.max() == 0:
        table.remarks.append(
            f"{table.name}: taken as UTC throughout, though before {_FIRST_UTC_YEAR} some "
            "stations kept UTC+1"
        )
    return ends[~old]


def _values(table: TextTable, columns: Mapping[str, tuple[str, float]]) -> dict[str, Floats]:
    """Convert DWD's columns to our names and units, with NaN for its missing-value code."""
    raw = {column: table.numbers(column) for column in columns}
    return {
        ours: np.where(raw[column] == _MISSING, np.nan, raw[column] * factor)
        for column, (ours, factor) in columns.items()
    }


def _position(name: str, text: str, header: Header, hints: Hints) -> StationPosition:
    """Read the most recent position from a station's history of locations."""
    table = TextTable(name, text, header, [_STATION, _LATITUDE, _LONGITUDE], hints)
    latitude, longitude = (float(table.numbers(c)[-1]) for c in (_LATITUDE, _LONGITUDE))
    return position_of(name, _station(table), latitude, longitude)
