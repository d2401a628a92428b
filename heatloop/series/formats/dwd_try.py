"""Reader for the German weather service's test reference years (TRY), of 2010 and since 2015."""

import math
import re

import pandas as pd
from scipy.optimize import brentq

from heatloop.core.tables.header import find_header
from heatloop.core.tables.hints import Hints
from heatloop.core.tables.table import TextTable
from heatloop.series.formats.weather_table import frame_of, position_of, readings_of
from heatloop.series.readings import STATE_OF_AIR, Finding, Typical
from heatloop.series.rows import HOUR_S, with_lengths
from heatloop.series.weather.typical import nominal_stamps

_TIME, _VALUES = ["mm", "dd", "hh"], ["b", "d", "t", "p", "wg"]
_HEADER = re.compile(r"\bMM\W+DD\W+HH\b", re.IGNORECASE)
_DEGREES = re.compile(r"Lage:\s*(\d+)\D+(\d+)'N\D+(\d+)\D+(\d+)'O", re.IGNORECASE)
_OFFSET = pd.Timedelta(hours=1)  # the whole year is in Central European standard time

# EPSG:3034, the Lambert conformal conic projection of the grid, on the GRS 80 ellipsoid.
_AXIS_M, _ECCENTRICITY = 6_378_137.0, 0.0818191910
_PARALLELS_DEG, _ORIGIN_DEG, _ORIGIN_M = (35.0, 65.0), (52.0, 10.0), (4_000_000.0, 2_800_000.0)


def read(name: str, text: str, hints: Hints) -> list[Finding]:
    """Read a TRY file as a typical year and its position; return nothing for other text."""
    if not _HEADER.search(text[:20_000]):
        return []
    fields = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).replace("***", "#")
    header = find_header(fields, _has_columns)
    if not header:  # as published: set apart by blanks
        fields = re.sub(r"[ \t]+", ";", fields)
        header = find_header(fields, _has_columns)
    if not header:
        return []
    grid = [column for column in ("rw", "hw") if column in header.names]
    table = TextTable(name, fields, header, [*_TIME, *_VALUES, *grid], hints)
    month, day, hour, beam, diffuse, air, pressure, wind = map(table.numbers, _TIME + _VALUES)
    starts = nominal_stamps(table, _TIME, month, day, 60 * (hour - 1)) - _OFFSET
    columns = {"ghi_w_m2": beam + diffuse, "dhi_w_m2": diffuse, "air_temp_c": air}
    frame = frame_of(table, starts, columns | {"pressure_hpa": pressure, "wind_m_s": wind})
    rows, station = with_lengths(frame, table, "start", HOUR_S), "DWD test reference year"
    typical = Typical(_OFFSET, None)
    found: list[Finding] = [
        readings_of(table, f"a {station}", station, rows, typical=typical, instants=STATE_OF_AIR)
    ]
    if len(grid) == 2:
        east_m, north_m = (table.whole_numbers(c, "is not in metres; correct it")[0] for c in grid)
        found.append(position_of(name, station, *degrees_of(east_m, north_m)))
    elif place := _DEGREES.search(text):
        north, east = (round(int(place[i]) + int(place[i + 1]) / 60, 4) for i in (1, 3))
        found.append(position_of(name, station, north, east))
    return found


def _has_columns(names: list[str]) -> bool:
    return {*_TIME, *_VALUES} <= set(names)


def degrees_of(east_m: float, north_m: float) -> tuple[float, float]:
    """Convert EPSG:3034 coordinates to latitude and longitude, or to NaN if out of range.

    This is the inverse Lambert conformal conic projection of Snyder (1987), section 15, whose
    symbols `m` and `t` it keeps.
    """

    def m(degrees: float) -> float:
        angle = math.radians(degrees)
        return math.cos(angle) / math.sqrt(1 - (_ECCENTRICITY * math.sin(angle)) ** 2)

    def t(degrees: float) -> float:
        sine = _ECCENTRICITY * math.sin(math.radians(degrees))
        flattening: float = ((1 + sine) / (1 - sine)) ** (_ECCENTRICITY / 2)
        return math.tan(math.radians(45 - degrees / 2)) * flattening

    def radius_m(degrees: float) -> float:
        return float(_AXIS_M * m(low) / cone * (t(degrees) / t(low)) ** cone)

    low, high = _PARALLELS_DEG
    cone = math.log(m(low) / m(high)) / math.log(t(low) / t(high))
    x_m, y_m = east_m - _ORIGIN_M[0], radius_m(_ORIGIN_DEG[0]) - (north_m - _ORIGIN_M[1])
    if not radius_m(89) < math.hypot(x_m, y_m) < radius_m(0):
        return math.nan, math.nan
    latitude = brentq(lambda degrees: radius_m(degrees) - math.hypot(x_m, y_m), 0, 89)
    return round(latitude, 4), round(_ORIGIN_DEG[1] + math.degrees(math.atan2(x_m, y_m)) / cone, 4)
