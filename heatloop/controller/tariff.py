"""What a kWh of electricity or fuel counts for, in money and CO2 together."""

from heatloop.components.heater import Boiler
from heatloop.core.numerics.maths import Number


def weighted_prices(
    co2_weight: float, buy_eur_kwh: Number, sell_eur_kwh: Number, co2_kg_kwh: Number
) -> tuple[Number, Number]:
    """To buy and to sell: Eq. 16 of Kyriakidis et al. (2025), which adds euros and kilograms."""
    money_weight = 1 - co2_weight
    return money_weight * buy_eur_kwh + co2_weight * co2_kg_kwh, money_weight * sell_eur_kwh


def fuel_price(co2_weight: float, boiler: Boiler) -> float:
    return float(weighted_prices(co2_weight, boiler.fuel_eur_kwh, 0, boiler.fuel_co2_kg_kwh)[0])


def curtails_pv(weighted_buy: Number) -> Number:
    """Selling never costs, so PV is worth switching off only when buying pays."""
    return weighted_buy < 0
