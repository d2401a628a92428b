"""Prices that change on given dates, such as those of a fuel or of CO2, and their files."""

from bisect import bisect_right
from datetime import UTC, datetime
from operator import itemgetter
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field

from heatloop.core.errors import InputError
from heatloop.core.tables.archive import texts_in
from heatloop.core.tables.clock import read_stamps
from heatloop.core.tables.columns import candidates, find_columns
from heatloop.core.tables.header import find_header
from heatloop.core.tables.hints import Hints
from heatloop.core.tables.table import TextTable
from heatloop.core.tables.vocabulary import KINDS

MAX_ROWS = 10_000

Rows = tuple[tuple[datetime, float], ...]


def _in_order(rows: Rows) -> Rows:
    """Sort the rows by time, which is UTC unless it says otherwise, and refuse a repeated one."""
    zoned = ((time if time.tzinfo else time.replace(tzinfo=UTC), price) for time, price in rows)
    ordered = tuple(sorted((time.astimezone(UTC), price) for time, price in set(zoned)))
    if len(dict(ordered)) < len(ordered):
        raise ValueError("one time has two prices; remove one")
    return ordered


DatedPrices = Annotated[
    tuple[tuple[datetime, Annotated[float, Field(ge=0, le=10_000)]], ...],
    Field(max_length=MAX_ROWS),
    AfterValidator(_in_order),
]
"""Rows of a time and the price that holds from then until the next row."""


def prices_at(rows: Rows, before: float, times: pd.DatetimeIndex) -> np.ndarray:
    """Return the price at some ascending times. The price `before` holds until the first row."""
    ends = times[[0, -1]].to_pydatetime()
    first, end = (bisect_right(rows, time, key=itemgetter(0)) for time in ends)
    prices = np.array([rows[first - 1][1] if first else before, *(p for _, p in rows[first:end])])
    starts_s = [time.timestamp() for time, _ in rows[first:end]]
    return prices[np.searchsorted(starts_s, times.as_unit("s").astype("int64"), side="right")]


def read_price_file(path: Path, hints: Hints, kind: str) -> list[tuple[datetime, float]]:
    """Return the changes of price in a file's column of the `kind` `fuel_price` or `co2_price`."""

    def of_time(names: list[str]) -> list[str]:
        return candidates(names, "time", hints)[:2] or names[:1]

    def beside(names: list[str]) -> list[str]:
        return [name for name in names if name not in of_time(names)]

    for name, text in texts_in(path, hints.sheet):
        if header := find_header(text, lambda names: bool(candidates(beside(names), kind, hints))):
            column = find_columns(name, beside(header.names), [kind], hints)[kind]
            if column.is_assumed:
                units = ", ".join(column.kind.units)
                raise InputError(
                    f"{name}: the column '{column.name}' names no unit; add one of {units} to its "
                    f'name, or write {{ file = "…", unit = {{ {kind} = "UNIT" }} }}'
                )
            times = of_time(header.names)
            table = TextTable(name, text, header, [*times, column.name], hints)
            stamps = read_stamps(table, times, hints.clock, needs_time_of_day=False)
            prices = pd.Series(column.converted(table.numbers(column.name)), stamps)
            table.refuse((prices < 0).to_numpy(), column.name, "is a negative price; correct it")
            return _changes(name, prices.dropna().sort_index().round(9))
    raise InputError(
        f"{path}: no column of a {KINDS[kind].label} stands beside the dates; name it like "
        f'{{ file = "…", column = {{ {kind} = "NAME" }} }}'
    )


def _changes(name: str, prices: pd.Series) -> list[tuple[datetime, float]]:
    changes = prices[prices.diff() != 0]
    if not 0 < len(changes) <= MAX_ROWS:
        raise InputError(f"{name}: has {len(changes):,} changes of price; give 1 to {MAX_ROWS:,}")
    return list(zip(pd.DatetimeIndex(changes.index).to_pydatetime(), changes.tolist(), strict=True))
