"""Helpers that all weather readers share, to turn a table's columns into checked `Readings`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from heatloop.core.errors import InputError
from heatloop.core.numerics.arrays import Floats
from heatloop.core.tables.table import TextTable
from heatloop.series.readings import QUANTITIES, Readings, StationPosition, Typical
from heatloop.series.rows import spacing


def screened(
    table: TextTable, ours: str, values: Floats, doubt: InputError | None = None
) -> Floats:
    """Replace physically impossible values of the quantity `ours` by NaN, with a remark.

    The values are already in our unit. If most of the nonzero ones are impossible, the file's unit
    must be wrong, and `doubt` or a general `InputError` is raised.
    """
    quantity = QUANTITIES[ours]
    impossible = quantity.impossible(values)
    if impossible.sum() > np.count_nonzero(np.nan_to_num(values)) / 2:
        raise doubt or InputError(
            f"{table.name}: most values of {quantity.label} are impossible; keep the file's units"
        )
    if impossible.any():
        table.remarks.append(
            f"{table.name}: impossible {quantity.label} taken as missing "
            f"({impossible.sum()} in the file, such as {values[impossible][0]:.5g})"
        )
    return quantity.screen(values)


def frame_of(
    table: TextTable, stamps: pd.DatetimeIndex, columns: Mapping[str, Floats]
) -> pd.DataFrame:
    """Build a frame of weather columns, each screened for impossible values."""
    return pd.DataFrame({k: screened(table, k, values) for k, values in columns.items()}, stamps)


def readings_of(
    table: TextTable,
    what: str,
    station: str,
    rows: pd.DataFrame,
    quality: float = 0.0,
    typical: Typical | None = None,
    instants: tuple[str, ...] = (),
) -> Readings:
    """Wrap a table's rows as `Readings`, with `what` naming the format for the user."""
    labels = [quantity.label for ours, quantity in QUANTITIES.items() if ours in rows]
    return Readings(
        name=table.name,
        understood=f"{what}, {spacing(rows)} with {', '.join(labels)}",
        remarks=tuple(table.remarks),
        station=station,
        frame=rows,
        quality=quality,
        typical=typical,
        instants=instants,
    )


def position_of(name: str, station: str, latitude: float, longitude: float) -> StationPosition:
    """Build a station's position, refusing a latitude or longitude that is out of range."""
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise InputError(f"{name}: has no latitude and longitude where they belong; correct them")
    return StationPosition(
        name=name,
        understood=f"{station} lies at {latitude:g},{longitude:g}",
        station=station,
        latitude=latitude,
        longitude=longitude,
    )
