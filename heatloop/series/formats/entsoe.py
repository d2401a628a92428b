"""Reader for the ENTSO-E Transparency Platform's CSV exports of day-ahead prices, old and new."""

import re
from dataclasses import replace
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from heatloop.core.errors import InputError
from heatloop.core.tables.clock import read_stamps
from heatloop.core.tables.header import find_header
from heatloop.core.tables.hints import Hints
from heatloop.core.tables.table import TextTable
from heatloop.series.market import MARKET_CLOCK, chosen_zone, on_steps
from heatloop.series.readings import Finding, Quotes

_CLOCKS = {
    "utc": UTC,
    "cet": MARKET_CLOCK,
    "eet": ZoneInfo("Europe/Helsinki"),
    "wet": ZoneInfo("Europe/Lisbon"),
}
_PRICE, _AREA, _SEQUENCE, _CURRENCY, _ZONE = "day-ahead", "area", "sequence", "currency", "bzn|"
_COUPLED_AUCTION = ("", "without sequence", "sequence 1", "sequence sequence 1")
"""The sequence labels of the coupled European auction. A second sequence is a local auction."""


def read(name: str, text: str, hints: Hints) -> list[Finding]:
    """Read one bidding zone's prices from an ENTSO-E export; return nothing for other text."""
    header = find_header(text, lambda names: all(_first(names, start) for start in ("mtu", _PRICE)))
    if not header:
        return []
    time, price = _first(header.names, "mtu"), _first(header.names, _PRICE)
    others = [column for column in (_AREA, _SEQUENCE, _CURRENCY) if column in header.names]
    day_first = hints.model_copy(update={"date_order": hints.date_order or "dmy"})
    zone = _first(header.names, _ZONE).removeprefix(_ZONE).upper()
    if header.names[-1].startswith(_ZONE):  # a title, with no column below it
        header = replace(header, names=header.names[:-1])
    table = TextTable(name, text, header, [time, price, *others], day_first)

    if _AREA in others:
        areas = table.texts(_AREA).str.removeprefix(_ZONE).str.upper()
        zone = chosen_zone(name, list(areas.unique()), hints.zone)
        table.keep((areas == zone).to_numpy())
    elif zone:
        chosen_zone(name, [zone], hints.zone)
    if _SEQUENCE in others:
        table.keep(table.texts(_SEQUENCE).isin(_COUPLED_AUCTION).to_numpy())
    # The older export has an empty row for the hour that spring skips.
    if len(table.cells(price)):
        table.keep(np.isfinite(table.numbers(price)))
    if not len(table.cells(price)):
        raise InputError(f"{name}: no day-ahead prices; export days that are published")
    _require_euros(table, price, _CURRENCY in others)

    zone = zone or "an unnamed zone"
    stamps = read_stamps(table, [time], _clock(time, hints))
    return [
        Quotes(
            name=name,
            understood=f"an ENTSO-E export, {len(stamps):,} rows of day-ahead prices for {zone}",
            source=f"ENTSO-E, {zone}",
            spot_eur_mwh=on_steps(table, stamps, table.numbers(price), zone),
            remarks=tuple(table.remarks),
        )
    ]


def _first(names: list[str], start: str) -> str:
    """Return the first name that begins with `start`, or an empty string."""
    return next((name for name in names if name.startswith(start)), "")


def _clock(column: str, hints: Hints) -> tzinfo | None:
    """Return the time zone named in the time column's header, or else the user's."""
    named = re.search("|".join(_CLOCKS), column)
    return _CLOCKS[named[0]] if named else hints.clock


def _require_euros(table: TextTable, price: str, has_currency: bool) -> None:
    complaint = "is not in euros; convert the prices and call the currency EUR"
    if has_currency:
        table.refuse(~table.texts(_CURRENCY).isin(("eur", "")).to_numpy(), _CURRENCY, complaint)
    elif "eur" not in price and "€" not in price:
        raise InputError(f"{table.name}: the column '{price}' {complaint}")
