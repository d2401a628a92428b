"""The day-ahead market: its time zone, its bidding zones, and prices mapped to control steps."""

from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from heatloop.core.errors import InputError, suggest
from heatloop.core.numerics.arrays import Floats
from heatloop.core.tables.table import TextTable
from heatloop.core.tables.vocabulary import fold
from heatloop.core.timebase import STEP, STEPS_PER_HOUR
from heatloop.series.rows import in_time_order

MARKET_CLOCK = ZoneInfo("Europe/Berlin")
MAX_PRICE_EUR_MWH = 10_000
"""The largest plausible magnitude of a price, which is beyond the exchange's own limits."""

_HOUR = pd.Timedelta(hours=1)


class Zone(NamedTuple):
    """A bidding zone, with its code, its names in SMARD's exports and its id in SMARD's API."""

    code: str
    english: str
    german: str
    smard_id: int

    def is_called(self, name: str) -> bool:
        return fold(name) in map(fold, (self.code, self.english, self.german))


ZONES = (
    Zone("DE-LU", "Germany/Luxembourg", "Deutschland/Luxemburg", 4169),
    Zone("AT", "Austria", "Österreich", 4170),
    Zone("BE", "Belgium", "Belgien", 4996),
    Zone("CH", "Switzerland", "Schweiz", 259),
    Zone("CZ", "Czech Republic", "Tschechien", 261),
    Zone("DK1", "Denmark 1", "Dänemark 1", 252),
    Zone("DK2", "Denmark 2", "Dänemark 2", 253),
    Zone("FR", "France", "Frankreich", 254),
    Zone("HU", "Hungary", "Ungarn", 262),
    Zone("IT-North", "Northern Italy", "Italien (Nord)", 255),
    Zone("NL", "Netherlands", "Niederlande", 256),
    Zone("NO2", "Norway 2", "Norwegen 2", 4997),
    Zone("PL", "Poland", "Polen", 257),
    Zone("SE4", "Sweden 4", "Schweden 4", 258),
    Zone("SI", "Slovenia", "Slowenien", 260),
    Zone("DE-AT-LU", "DE/AT/LU", "DE/AT/LU", 251),
)
"""The bidding zones that SMARD publishes. The first is the default."""


def zone_called(name: str) -> Zone | None:
    """Look up a bidding zone by its code or its English or German name, or return None."""
    name = "DE-LU" if fold(name) in ("de", "germany", "deutschland") else name
    return next((zone for zone in ZONES if zone.is_called(name)), None)


def smard_zone(name: str | None) -> Zone:
    """Return the named or the default bidding zone, raising `InputError` for an unknown name."""
    if zone := zone_called(name or ZONES[0].code):
        return zone
    hint = suggest(str(name), [zone.code for zone in ZONES])
    raise InputError(f"--zone: SMARD has no bidding zone '{name}'; {hint}")


def chosen_zone(file: str, offered: list[str], wanted: str | None) -> str:
    """Choose among a file's zones: the `wanted` one, else the only one, else the default."""
    if not wanted and len(offered) == 1:
        return offered[0]
    name = wanted or ZONES[0].code
    zone = zone_called(name)
    for candidate in offered:
        if zone.is_called(candidate) if zone else fold(candidate) == fold(name):
            return candidate
    raise InputError(f"{file}: no prices for {name}; give --zone, one of {', '.join(offered)}")


def on_steps(table: TextTable, stamps: pd.DatetimeIndex, prices: Floats, zone: str) -> pd.Series:
    """Validate an exchange's hourly or quarter-hourly prices, and return one per control step."""
    for wrong, complaint in (
        (stamps != stamps.floor(STEP), "the time is not on a quarter hour"),
        (np.abs(prices) > MAX_PRICE_EUR_MWH, f"the price is beyond ±{MAX_PRICE_EUR_MWH} EUR/MWh"),
    ):
        if wrong.any():
            raise InputError(f"{table.place(int(wrong.argmax()))}: {complaint}; correct it")
    rows = in_time_order(pd.DataFrame({"price": prices}, index=stamps), table)["price"]
    if rows.isna().all():
        raise InputError(
            f"{table.name}: no prices for {zone}; export days that are published, or see --zone "
            "(Germany was part of DE-AT-LU until October 2018)"
        )
    apart = rows.index.to_series().diff().min()
    if apart > _HOUR:
        raise InputError(
            f"{table.name}: rows are more than an hour apart; export hours or quarter hours"
        )
    spot_eur_mwh, held_hours = _hold_hourly_prices(rows.dropna())
    if held_hours and apart < _HOUR:
        table.remarks.append(
            f"{table.name}: a price only at :00 holds for its hour ({held_hours} h)"
        )
    return spot_eur_mwh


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
