"""The 10-minute station files of the Deutscher Wetterdienst (DWD), and their metadata."""

import numpy as np
import pandas as pd

from heatloop.errors import InputError
from heatloop.series.readings import QUANTITIES, Readings, StationPosition
from heatloop.series.steps import Floats
from heatloop.series.table import (
    FIRST_YEAR,
    LAST_YEAR,
    Header,
    TextTable,
    find_header,
    in_time_order,
)

INTERVAL = pd.Timedelta(minutes=10)

_STATION, _STAMP, _QUALITY = "stations_id", "mess_datum", "qn"
_LATITUDE, _LONGITUDE = "geogr.breite", "geogr.laenge"
_W_M2_PER_J_CM2 = 10_000 / INTERVAL.total_seconds()
_COLUMNS = {
    "gs_10": ("ghi_w_m2", _W_M2_PER_J_CM2),
    "ds_10": ("dhi_w_m2", _W_M2_PER_J_CM2),
    "sd_10": ("sunshine_share", pd.Timedelta(hours=1) / INTERVAL),
    "tt_10": ("air_temp_c", 1.0),
    "pp_10": ("pressure_hpa", 1.0),
    "ff_10": ("wind_m_s", 1.0),
}
"""DWD's name of a column, ours, and the factor to our unit."""
_MISSING = -999
_FIRST_UTC_YEAR = 2000  # earlier stamps are in UTC+1


def read_dwd(name: str, text: str) -> Readings | StationPosition | None:
    """What a DWD data or metadata file holds, or None if `text` is neither."""
    if header := find_header(text, lambda names: {_STATION, _STAMP} <= set(names)):
        return _readings(name, text, header)
    if header := find_header(text, lambda names: {_STATION, _LATITUDE, _LONGITUDE} <= set(names)):
        # Lists of instruments have these columns too, but with rounded coordinates.
        is_geography = not any(column.startswith("geber") for column in header.names)
        return _position(name, text, header) if is_geography else None
    return None


def _readings(name: str, text: str, header: Header) -> Readings:
    columns = [column for column in _COLUMNS if column in header.names]
    if not columns:
        raise InputError(
            f"{name}: a DWD file with none of the columns {', '.join(_COLUMNS).upper()}; "
            "use the 10-minute files for solar, air_temperature or wind"
        )
    graded = [_QUALITY] if _QUALITY in header.names else []
    table = TextTable(name, text, header, [_STATION, _STAMP, *graded, *columns])
    values, remarks = {}, []
    for column in columns:
        values[_COLUMNS[column][0]], dropped = _values(table, column)
        remarks += dropped
    frame = in_time_order(pd.DataFrame(values, index=_starts(table)), table.place)
    quality = np.median(np.nan_to_num(table.numbers(_QUALITY))) if graded else 0.0
    return Readings(name, _station(table), frame, float(quality), tuple(remarks))


def _station(table: TextTable) -> str:
    ids = table.whole_numbers(_STATION, "is not a station number; correct or remove the line")
    table.refuse(ids != ids[0], _STATION, "is a second station; keep one station to a file")
    return f"DWD station {ids[0]:.0f}"


def _starts(table: TextTable) -> pd.DatetimeIndex:
    """The start of each row's interval in UTC; the file stamps its end."""
    complaint = (
        "is not a time like 202301161230 (YYYYMMDDHHMM); correct it, or use DWD's original file "
        "if a spreadsheet has changed the column"
    )
    stamps = table.whole_numbers(_STAMP, complaint)
    table.refuse((stamps < FIRST_YEAR * 1e8) | (stamps >= (LAST_YEAR + 1) * 1e8), _STAMP, complaint)
    dates, clock = np.divmod(stamps.astype(np.int64), 10_000)
    hours, minutes = np.divmod(clock, 100)
    rows, distinct = pd.factorize(dates)
    days = pd.to_datetime(distinct.astype(str), format="%Y%m%d", errors="coerce", utc=True)[rows]
    table.refuse(days.isna() | (hours >= 24) | (minutes >= 60), _STAMP, complaint)
    table.refuse(minutes % 10 != 0, _STAMP, "is not on a full 10 minutes; correct it")
    hours -= dates < _FIRST_UTC_YEAR * 10_000
    return pd.DatetimeIndex(days + (60 * hours + minutes).astype("timedelta64[m]") - INTERVAL)


def _values(table: TextTable, column: str) -> tuple[Floats, list[str]]:
    """A column in our unit, without what no instrument can have measured, and a remark on that."""
    ours, factor = _COLUMNS[column]
    quantity = QUANTITIES[ours]
    raw = table.numbers(column)
    values = np.where(raw == _MISSING, np.nan, raw * factor)
    screened = quantity.screen(values)
    impossible = np.isnan(screened) & ~np.isnan(values)
    if not impossible.any():
        return screened, []
    if impossible.sum() > np.count_nonzero(np.nan_to_num(values)) / 2:
        complaint = f"is impossible for {column.upper()}, like most of it; keep DWD's units"
        table.refuse(impossible, column, complaint)
    remark = (
        f"{table.place(int(impossible.argmax()))}: impossible {quantity.label} "
        f"taken as missing ({impossible.sum()} in the file)"
    )
    return screened, [remark]


def _position(name: str, text: str, header: Header) -> StationPosition:
    """The last of the places that a station has had."""
    table = TextTable(name, text, header, [_STATION, _LATITUDE, _LONGITUDE])
    latitudes, longitudes = table.numbers(_LATITUDE), table.numbers(_LONGITUDE)
    table.refuse(~(np.abs(latitudes) <= 90), _LATITUDE, "is not a latitude; correct it")
    table.refuse(~(np.abs(longitudes) <= 180), _LONGITUDE, "is not a longitude; correct it")
    return StationPosition(_station(table), float(latitudes[-1]), float(longitudes[-1]))
