"""Reader for day-ahead prices from SMARD.de, as CSV exports or API replies."""

import re
from typing import Any

import numpy as np
import pandas as pd

from heatloop.core.errors import InputError
from heatloop.core.tables.clock import LAST_YEAR, read_stamps
from heatloop.core.tables.header import Header, find_header
from heatloop.core.tables.hints import Hints
from heatloop.core.tables.table import TextTable, table_of_lists
from heatloop.series.market import MARKET_CLOCK, chosen_zone, on_steps, smard_zone, zone_called
from heatloop.series.readings import Finding, Quotes

_DATE_NAMES = ("datum von", "start date", "datum", "date")
_CLOCK_NAMES = ("uhrzeit", "anfang", "time of day", "start", "time")
_PRICE_NAME = re.compile(r"(.*?) ?\[[^\]]*/mwh\]")
_FIRST_API_YEAR = 2000  # stamps in seconds, read as milliseconds, fall in 1970


def read_export(name: str, text: str, hints: Hints) -> list[Finding]:
    """Read one bidding zone's prices from a SMARD export; return nothing for other text."""
    header = find_header(text, lambda names: bool({*names} & {*_DATE_NAMES} and _columns(names)))
    if not header:
        return []
    columns = _columns(header.names)
    code = chosen_zone(name, list(columns), hints.zone)
    times = _time_columns(header)
    table = TextTable(name, text, header, [*times, columns[code]], hints)
    stamps = read_stamps(table, times, MARKET_CLOCK)
    return [_quotes(table, stamps, columns[code], code, "a SMARD export")]


def read_reply(name: str, reply: dict[str, Any], hints: Hints) -> list[Finding]:
    """Read the prices in a reply of the SMARD API; return nothing for other JSON."""
    if not {"series", "timestamps", "meta_data"} & set(reply):
        return []
    pairs = reply.get("series")
    if not isinstance(pairs, list) or not pairs:
        raise InputError(
            f"{name}: no 'series' of prices; give a SMARD reply such as 4169_DE_hour_....json"
        )
    first_ms, end_ms = (
        1000 * pd.Timestamp(year, 1, 1, tz="UTC").timestamp()
        for year in (_FIRST_API_YEAR, LAST_YEAR + 1)
    )
    for row, pair in enumerate(pairs, start=1):
        match pair:
            case [float(time_ms), float() | None] if first_ms <= time_ms < end_ms:
                continue
        raise InputError(
            f"{name}, entry {row} of 'series': {pair!r:.60} is not [milliseconds since 1970, "
            "price or null]; correct or remove it"
        )
    times_ms, prices = map(list, zip(*pairs, strict=True))
    text, header = table_of_lists(name, {"time": times_ms, "price": prices})
    table = TextTable(name, text, header, ["price"])
    zone = smard_zone(hints.zone)
    if not hints.zone:
        table.remarks.append(f"{name}: names no market, and is taken as {zone.english}")
    stamps = pd.to_datetime(np.array(times_ms, dtype=np.int64), unit="ms", utc=True)
    return [_quotes(table, stamps, "price", zone.code, "a reply of the SMARD API")]


def _columns(names: list[str]) -> dict[str, str]:
    """Map the code of each bidding zone in the header to the name of its price column."""
    labels = {name: found[1] for name in names if (found := _PRICE_NAME.match(name))}
    return {zone.code: name for name, label in labels.items() if (zone := zone_called(label))}


def _time_columns(header: Header) -> list[str]:
    """Return the date column and, if it is separate, the time-of-day column."""
    return [
        found
        for names in (_DATE_NAMES, _CLOCK_NAMES)
        if (found := next((name for name in names if name in header.names), None))
    ]


def _quotes(
    table: TextTable, stamps: pd.DatetimeIndex, column: str, code: str, what: str
) -> Quotes:
    zone = smard_zone(code).english
    return Quotes(
        name=table.name,
        understood=f"{what}, {len(stamps):,} rows of day-ahead prices for {zone}",
        source=f"SMARD, {zone}",
        spot_eur_mwh=on_steps(table, stamps, table.numbers(column), zone),
        remarks=tuple(table.remarks),
    )
