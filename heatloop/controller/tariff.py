"""Weighted prices of electricity and fuel, by which the controllers trade cost against CO2."""

from heatloop.components.protocol.balance import Fuel
from heatloop.core.numerics.maths import Number


def weighted_prices(
    co2_weight: float, buy_eur_kwh: Number, sell_eur_kwh: Number, co2_kg_kwh: Number
) -> tuple[Number, Number]:
    """Return the prices to buy and to sell, which add euros and kilograms of CO2 as Eq. 16 of
    Kyriakidis et al. (2025) does."""
    money_weight = 1 - co2_weight
    return money_weight * buy_eur_kwh + co2_weight * co2_kg_kwh, money_weight * sell_eur_kwh


def fuel_price(co2_weight: float, fuel: Fuel) -> float:
    """Return the weighted price of a kWh of fuel."""
    return float(weighted_prices(co2_weight, fuel.eur_kwh, 0, fuel.co2_kg_kwh)[0])
