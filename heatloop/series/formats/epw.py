"""Reader for EnergyPlus weather files (EPW)."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from heatloop.core.errors import InputError
from heatloop.core.tables.cells import number
from heatloop.core.tables.header import Header, find_header, head_rows
from heatloop.core.tables.hints import Hints
from heatloop.core.tables.table import TextTable
from heatloop.series.formats import pvgis
from heatloop.series.formats.weather_table import frame_of, position_of, readings_of
from heatloop.series.readings import STATE_OF_AIR, Finding, Typical
from heatloop.series.rows import HOUR_S, with_lengths
from heatloop.series.weather.typical import nominal_stamps, sole_year

_TIME = ["year", "month", "day", "hour", "minute"]
# By our name: the field's place, the factor to our unit, and what stands for a missing value.
_FIELDS = {
    "air_temp_c": (6, 1.0, 99.9),
    "pressure_hpa": (9, 0.01, 999_999),
    "ghi_w_m2": (13, 1.0, 9999),
    "dhi_w_m2": (15, 1.0, 9999),
    "wind_m_s": (21, 1.0, 999),
}
_CITY, _LATITUDE, _LONGITUDE, _UTC_OFFSET = 1, -4, -3, -2  # a city's name may hold commas
_FROM_PVGIS = re.compile(r"(?im)^\W*location.*(ecmwf/era|pvgis)")


def read(name: str, text: str, hints: Hints) -> list[Finding]:
    """Read an EPW file as a typical year and its position; return nothing for other text."""
    location = find_header(text, lambda names: names[0] == "location" and len(names) >= 10)
    periods = find_header(text, lambda names: names[0] == "data periods")
    if not (location and periods):
        return []
    latitude, longitude, offset_h = (
        number(location.names[i]) for i in (_LATITUDE, _LONGITUDE, _UTC_OFFSET)
    )
    station = f"EPW {location.names[_CITY].title():.40}"
    position = position_of(name, station, latitude, longitude)
    per_hour = number(periods.names[2]) if len(periods.names) > 2 else 1
    if not (abs(offset_h) <= 14 and per_hour >= 1 and 60 % per_hour == 0):
        raise InputError(f"{name}: no time zone in LOCATION, or no rate in DATA PERIODS; add it")
    to_own_clock = pd.Timedelta(hours=offset_h)
    instants: tuple[str, ...] = (*STATE_OF_AIR, "wind_m_s")
    if _FROM_PVGIS.search(text[:2000]):  # it writes UTC, whatever zone it names
        instants = ()  # its rows are centred as a whole
        moment_h = pvgis.irradiance_offset_h(text)  # counted from the end of the hour
        to_own_clock = pd.Timedelta(hours=0 if moment_h is None else -0.5 - moment_h).round("min")

    table = TextTable(name, text, _header(name, text, periods), [*_TIME, *_FIELDS], hints)
    year, month, day, hour, minute = map(table.numbers, _TIME)
    minutes = 60 * (hour - 1) + (minute - 60 / per_hour if per_hour > 1 else 0)
    starts = nominal_stamps(table, _TIME, month, day, minutes) - to_own_clock
    if starts.has_duplicates and len(np.unique(year[starts == starts[starts.duplicated()][0]])) > 1:
        raise InputError(f"{name}: an EPW file of several years; keep one year to a file")
    raw = {ours: table.numbers(ours) for ours in _FIELDS}
    columns = {
        ours: np.where(raw[ours] >= missing, np.nan, raw[ours] * factor)
        for ours, (_, factor, missing) in _FIELDS.items()
    }
    rows = with_lengths(frame_of(table, starts, columns), table, "start", int(HOUR_S / per_hour))
    typical = Typical(to_own_clock, sole_year(year))
    readings = readings_of(table, "an EPW file", station, rows, typical=typical, instants=instants)
    return [readings, position]


def _header(name: str, text: str, periods: Header) -> Header:
    """Build the header that an EPW file lacks, with as many columns as its first data row."""
    rows = (row for row in head_rows(text) if row.delimiter == periods.delimiter)
    first = next((row for row in rows if row.line > periods.line), None)
    places = dict(enumerate(_TIME)) | {place: ours for ours, (place, *_) in _FIELDS.items()}
    if not first or len(first.names) <= max(places):
        raise InputError(f"{name}: no whole row of weather below DATA PERIODS; download it again")
    return replace(periods, names=[places.get(i, str(i)) for i in range(len(first.names))])
