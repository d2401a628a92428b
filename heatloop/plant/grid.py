"""The grid connection and its tariff."""

from pydantic import Field

from heatloop.core.io.tomlfile import Table
from heatloop.core.numerics.maths import Number, larger, ramp
from heatloop.core.signals import (
    BUY,
    CO2,
    EXPORT,
    IMPORT,
    PRICE_LIMIT_EUR_KWH,
    PUMPS,
    SELL,
    SPOT,
    Direction,
    Signal,
    round_up,
)
from heatloop.core.timebase import STEPS_PER_DAY

SPOT_LIMIT_EUR_MWH = 10_000.0
CO2_LIMIT_KG_KWH = 2.0
BILLING_STEPS = 30 * STEPS_PER_DAY
"""The length of a peak charge's billing period in control steps, counted from the run's start."""


class Grid(Table):
    """The `[grid]` table of a plant file: the electricity tariff and the CO2 factor."""

    buy_eur_kwh: float = Field(default=0.17, ge=0, le=PRICE_LIMIT_EUR_KWH)
    sell_eur_kwh: float = Field(default=0.16, ge=0, le=PRICE_LIMIT_EUR_KWH)
    spot_surcharge_eur_kwh: float = Field(default=0.09, ge=0, le=PRICE_LIMIT_EUR_KWH)
    """With a price file, buying costs the spot price plus this."""
    co2_kg_kwh: float = Field(default=0.0557, ge=0, le=CO2_LIMIT_KG_KWH)
    peak_eur_kw: float = Field(default=0.0, ge=0, le=1000)
    """The peak charge on the highest quarter-hour import in each 30 days."""
    paid_peak_kw: float = Field(default=0.0, ge=0, le=1e7)
    """A peak that is charged in any case, such as a contract's."""

    def prices_eur_kwh(self, spot_eur_mwh: Number | None) -> tuple[Number, Number]:
        """Return the prices to buy and to sell, which are the flat tariff without a spot price.

        On the spot market, selling earns the spot price but never costs anything.
        """
        if spot_eur_mwh is None:
            return self.buy_eur_kwh, self.sell_eur_kwh
        return spot_eur_mwh / 1000 + self.spot_surcharge_eur_kwh, ramp(spot_eur_mwh / 1000)

    def peak_charge_eur(self, peak_kw: Number, billed_share: Number) -> Number:
        """Return the charge on a billing period's peak, pro rata for a share of that period."""
        return self.peak_eur_kw * larger(peak_kw, self.paid_peak_kw) * billed_share


def grid_signals(load_kw: float, generation_kw: float, pumps_kw: float, spot: bool) -> list[Signal]:
    """Return the grid's signals, with ranges that fit the given maximum powers."""
    max_eur_kwh = PRICE_LIMIT_EUR_KWH + SPOT_LIMIT_EUR_MWH / 1000
    signals = [
        Signal(PUMPS, 0, round_up(pumps_kw), "electricity drawn by all pumps"),
        Signal(IMPORT, 0, round_up(load_kw + pumps_kw), "electricity bought"),
        Signal(EXPORT, 0, generation_kw, "electricity sold"),
        Signal(BUY, -max_eur_kwh, max_eur_kwh, "buying price"),
        Signal(SELL, 0, max_eur_kwh, "selling price"),
        Signal(CO2, 0, CO2_LIMIT_KG_KWH, "emissions of bought electricity", Direction.STATE),
    ]
    if spot:
        signals.append(Signal(SPOT, -SPOT_LIMIT_EUR_MWH, SPOT_LIMIT_EUR_MWH, "day-ahead price"))
    return signals
