"""Reader for the typical years and hourly series of the European Commission's PVGIS."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from heatloop.core.errors import InputError
from heatloop.core.tables.cells import number, whole_number
from heatloop.core.tables.clock import packed_stamps
from heatloop.core.tables.header import Header, find_header
from heatloop.core.tables.hints import Hints
from heatloop.core.tables.table import TextTable, table_of_lists
from heatloop.series.formats.weather_table import frame_of, position_of, readings_of
from heatloop.series.readings import Finding, Typical
from heatloop.series.rows import HOUR_S, with_lengths
from heatloop.series.weather.typical import nominal_stamps

_STATION = "PVGIS"
_TYPICAL, _SERIES = "time(utc)", "time"
# By our name: the columns that add up to it, in each of the layouts, and the factor to our unit.
_COLUMNS = {
    "ghi_w_m2": ([["g(h)"], ["g(i)"], ["gb(i)", "gd(i)", "gr(i)"]], 1.0),
    "dhi_w_m2": ([["gd(h)"], ["gd(i)"]], 1.0),
    "air_temp_c": ([["t2m"]], 1.0),
    "pressure_hpa": ([["sp"]], 0.01),
    "wind_m_s": ([["ws10m"]], 1.0),
}
_STAMPED_LINE = re.compile(r"(?m)^\W*\d{8}:\d{4}.*\n?")


def read_csv(name: str, text: str, hints: Hints) -> list[Finding]:
    """Read the weather and position from a PVGIS CSV file; return nothing for other text."""
    header = find_header(text, _is_header)
    if not header or not (rows := list(_STAMPED_LINE.finditer(text))):
        return []
    north, east, slope_deg = (_stated(text, label) for label in ("latitude", "longitude", "slope"))
    table = text[: rows[-1].end()]  # a legend follows
    return _read(name, table, header, hints, north, east, slope_deg, irradiance_offset_h(text))


def read_json(name: str, content: dict[str, Any], hints: Hints) -> list[Finding]:
    """Read the weather and position from a PVGIS reply; return nothing for other JSON."""
    match content:
        case {
            "inputs": {"location": dict(place)} as inputs,
            "outputs": {"tmy_hourly": [dict(), *_] as records}
            | {"hourly": [dict(), *_] as records},
        }:
            pass
        case _:
            return []
    slope_deg = math.nan
    match inputs:
        case {"mounting_system": {"fixed": {"slope": {"value": float(slope_deg)}}}}:
            pass
    columns = {k: [r.get(k) if isinstance(r, dict) else None for r in records] for k in records[0]}
    text, header = table_of_lists(name, columns)
    if not _is_header(header.names):
        return []
    latitude, longitude, offset_h = (
        number(str(place.get(key))) for key in ("latitude", "longitude", "irradiance_time_offset")
    )
    known_h = offset_h if abs(offset_h) <= 1 else None
    return _read(name, text, header, hints, latitude, longitude, slope_deg, known_h)


def irradiance_offset_h(text: str) -> float | None:
    """Return the hours from a timestamp to its satellite image, if the file states them."""
    offset_h = _stated(text, "irradiance time offset")
    return offset_h if abs(offset_h) <= 1 else None


def _is_header(names: list[str]) -> bool:
    return names[0] in (_TYPICAL, _SERIES) and bool({"g(h)", "g(i)", "gb(i)"} & set(names))


def _stated(text: str, label: str) -> float:
    """Return the number after `label` in the file's preamble, or NaN if there is none."""
    found = re.search(rf"(?i){label}[^:\n]*:[\s;,\"]*(-?\d+(?:[.,]\d+)?)", text[:5000])
    return number(found[1]) if found else math.nan


def _read(
    name: str,
    text: str,
    header: Header,
    hints: Hints,
    latitude: float,
    longitude: float,
    slope_deg: float,
    offset_h: float | None,
) -> list[Finding]:
    """Read the table of either format, refusing irradiance that is not on the horizontal."""
    time, names = header.names[0], set(header.names)
    if "g(h)" not in names and slope_deg != 0:
        raise InputError(
            f"{name}: PVGIS irradiance on a plane that is not stated to be horizontal; download "
            "it with a fixed slope of 0, as heatloop tilts the light itself"
        )
    used = {
        ours: (parts, factor)
        for ours, (layouts, factor) in _COLUMNS.items()
        if (parts := next((layout for layout in layouts if names.issuperset(layout)), None))
    }
    needed = dict.fromkeys(column for parts, _ in used.values() for column in parts)
    table = TextTable(name, text, header, [time, *needed], hints)
    numbers = np.nan_to_num([whole_number(cell.replace(":", "")) for cell in table.cells(time)])
    stamps = packed_stamps(table, time, numbers, "20230116:1210")
    columns = {
        ours: factor * np.sum([table.numbers(part) for part in parts], axis=0)
        for ours, (parts, factor) in used.items()
    }

    # Each value is that of a moment, and stands for the hour around it.
    typical, starts = None, stamps.tz_localize("UTC") - pd.Timedelta(minutes=30)
    if time == _TYPICAL:
        if offset_h is None:
            table.remarks.append(
                f"{name}: states no irradiance time offset, so each stamp is taken as the start "
                "of its hour"
            )
        to_own_clock = pd.Timedelta(hours=0 if offset_h is None else 0.5 - offset_h).round("min")
        month, day, hour = (np.asarray(v, float) for v in (stamps.month, stamps.day, stamps.hour))
        starts = nominal_stamps(table, [time], month, day, 60 * hour) - to_own_clock
        typical = Typical(to_own_clock, None)
    rows = with_lengths(frame_of(table, starts, columns), table, "start", HOUR_S)
    what = "a typical year of PVGIS" if typical else "a series of PVGIS"
    found: list[Finding] = [readings_of(table, what, _STATION, rows, typical=typical)]
    return (
        found
        if math.isnan(latitude)
        else [*found, position_of(name, _STATION, latitude, longitude)]
    )
