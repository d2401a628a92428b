"""Weighted prices of electricity and fuel, by which the controllers trade cost against CO2."""

from collections.abc import Mapping

from heatloop.components.protocol.balance import Fuel
from heatloop.core.numerics.maths import Number
from heatloop.core.signals import fuel_price
from heatloop.core.timebase import STEPS_PER_DAY


def weighted_prices(
    co2_weight: float, buy_eur_kwh: Number, sell_eur_kwh: Number, co2_kg_kwh: Number
) -> tuple[Number, Number]:
    """Return the prices to buy and to sell, which add euros and kilograms of CO2 as Eq. 16 of
    Kyriakidis et al. (2025) does."""
    money_weight = 1 - co2_weight
    return money_weight * buy_eur_kwh + co2_weight * co2_kg_kwh, money_weight * sell_eur_kwh


def fuel_prices(
    fuels: Mapping[str, Fuel], co2_weight: float, conditions: Mapping[str, Number]
) -> dict[str, Number]:
    """Return the weighted price of each device's fuel: as in `conditions`, or else the constant."""
    return {
        name: weighted_prices(co2_weight, conditions.get(fuel_price(name), eur_kwh), 0, kg_kwh)[0]
        for name, (eur_kwh, kg_kwh) in fuels.items()
    }


def peak_share(planned_steps: int, billing_steps: int) -> float:
    """Return the share of a peak charge that a plan bears, with so many steps left to be billed.

    A higher peak serves the rest of its billing period too. A plan counts as at least a day.
    """
    return min(max(planned_steps, STEPS_PER_DAY) / billing_steps, 1)
