"""Day-ahead prices for Germany/Luxembourg from SMARD.de: CSV exports and API replies."""

import json
from collections.abc import Callable

import numpy as np
import pandas as pd

from heatloop.errors import InputError
from heatloop.series.clock import read_stamps
from heatloop.series.steps import Floats, Mask
from heatloop.series.table import LAST_YEAR, Header, TextTable, find_header, in_time_order
from heatloop.timebase import STEP, STEPS_PER_HOUR

MARKET_CLOCK = "Europe/Berlin"
MAX_PRICE_EUR_MWH = 10_000
"""Beyond the exchange's own bounds, so a larger number is something other than a price."""

_HOUR = pd.Timedelta(hours=1)
_ZONE_NAMES = ("deutschland/luxemburg", "germany/luxembourg")
_DATE_NAMES = ("datum von", "start date", "datum", "date")
_CLOCK_NAMES = ("uhrzeit", "anfang", "time of day", "start", "time")
_FIRST_API_YEAR = 2000  # stamps in seconds, read as milliseconds, fall in 1970


def read_smard(name: str, text: str) -> tuple[pd.Series, list[str]] | None:
    """The price of each control step in EUR/MWh and remarks, or None if `text` is not SMARD's."""
    if text.lstrip().startswith("{"):
        return _read_reply(name, text)
    header = find_header(text, lambda names: any(column in names for column in _DATE_NAMES))
    return _read_export(name, text, header) if header else None


def _read_export(name: str, text: str, header: Header) -> tuple[pd.Series, list[str]]:
    date = next(column for column in _DATE_NAMES if column in header.names)
    clock = next((column for column in _CLOCK_NAMES if column in header.names), None)
    price = next((column for column in header.names if column.startswith(_ZONE_NAMES)), "")
    if "/mwh" not in price:
        raise InputError(
            f"{name}, line {header.line}: no column 'Germany/Luxembourg [€/MWh]' or "
            "'Deutschland/Luxemburg [€/MWh]'; export the day-ahead prices from SMARD.de"
        )
    table = TextTable(name, text, header, [column for column in (date, clock, price) if column])
    stamps, remarks = read_stamps(table, date, clock, MARKET_CLOCK)
    spot_eur_mwh, held = _on_steps(name, stamps, table.numbers(price), table.place)
    return spot_eur_mwh, remarks + held


def _read_reply(name: str, text: str) -> tuple[pd.Series, list[str]]:
    try:
        reply = json.loads(text, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not valid JSON ({error}); download it again") from None
    pairs = reply.get("series")
    if not isinstance(pairs, list) or not pairs:
        raise InputError(
            f"{name}: no 'series' of prices; give a SMARD reply such as 4169_DE_hour_....json"
        )

    def place(row: int) -> str:
        return f"{name}, entry {row + 1} of 'series'"

    first_ms, end_ms = (
        1000 * pd.Timestamp(year, 1, 1, tz="UTC").timestamp()
        for year in (_FIRST_API_YEAR, LAST_YEAR + 1)
    )
    for row, pair in enumerate(pairs):
        match pair:
            case [float(time_ms), float() | None] if first_ms <= time_ms < end_ms:
                continue
        raise InputError(
            f"{place(row)}: {pair!r:.60} is not [milliseconds since 1970, price or null]; "
            "correct or remove it"
        )
    times_ms, prices = np.array(pairs, dtype=float).T
    stamps = pd.to_datetime(times_ms.astype(np.int64), unit="ms", utc=True)
    spot_eur_mwh, held = _on_steps(name, stamps, prices, place)
    return spot_eur_mwh, [f"{name}: names no market, and is taken as Germany/Luxembourg", *held]


def _on_steps(
    name: str, stamps: pd.DatetimeIndex, prices: Floats, place: Callable[[int], str]
) -> tuple[pd.Series, list[str]]:
    """Check the rows of either kind of file, and give each control step its price."""

    def refuse(wrong: Mask, complaint: str) -> None:
        if wrong.any():
            raise InputError(f"{place(int(wrong.argmax()))}: {complaint}; correct it")

    refuse(stamps != stamps.floor(STEP), "the time is not on a quarter hour")
    refuse(np.abs(prices) > MAX_PRICE_EUR_MWH, f"the price is beyond ±{MAX_PRICE_EUR_MWH} EUR/MWh")
    rows = in_time_order(pd.DataFrame({"price": prices}, index=stamps), place)["price"]
    if rows.isna().all():
        raise InputError(
            f"{name}: no prices for Germany/Luxembourg; export published days from October 2018 on"
        )
    spacing = rows.index.to_series().diff().min()
    if spacing > _HOUR:
        raise InputError(f"{name}: rows are more than an hour apart; export hours or quarter hours")
    spot_eur_mwh, held_hours = _hold_hourly_prices(rows.dropna())
    if held_hours and spacing < _HOUR:
        return spot_eur_mwh, [f"{name}: a price only at :00 holds for its hour ({held_hours} h)"]
    return spot_eur_mwh, []


def _hold_hourly_prices(known: pd.Series) -> tuple[pd.Series, int]:
    """Spread a price over its hour wherever the hour has no other, and count those hours."""
    first, last = known.index[0].floor(_HOUR), known.index[-1].floor(_HOUR)
    index = pd.date_range(first, last + _HOUR - STEP, freq=STEP, name="time")
    hours = known.reindex(index).to_numpy(copy=True).reshape(-1, STEPS_PER_HOUR)
    hourly = np.isfinite(hours[:, 0]) & np.isnan(hours[:, 1:]).all(axis=1)
    hours[hourly] = hours[hourly, :1]
    spot_eur_mwh = pd.Series(hours.ravel(), index, name="spot_eur_mwh")
    priced = np.flatnonzero(spot_eur_mwh.notna())
    return spot_eur_mwh.iloc[priced[0] : priced[-1] + 1], int(hourly.sum())
