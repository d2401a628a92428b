"""The rates of cost, emissions and energy that a run's KPIs and an exported FMU both integrate."""

from collections.abc import Callable, Mapping

from heatloop.components.protocol.balance import Fuel
from heatloop.core.numerics.maths import Number
from heatloop.core.signals import BUY, CO2, EXPORT, IMPORT, SELL

DEVICE_ENERGIES = {"heat_kwh": "heat_kw", "electricity_kwh": "power_kw", "fuel_kwh": "fuel_kw"}
"""The energies of a device, each with the quantity whose integral it is."""


def trade(tariffs: Mapping[str, Fuel], column: Callable[[str], Number]) -> dict[str, Number]:
    """Return the hourly rates of cost, CO2 and grid energy.

    `tariffs` has the fuel of each device that burns one, and `column` gives a signal by name.
    """
    bought_eur, sold_eur = column(IMPORT) * column(BUY), column(EXPORT) * column(SELL)
    fuels = [(fuel, column(f"{name}.fuel_kw")) for name, fuel in tariffs.items()]
    fuel_eur = sum(fuel.eur_kwh * fuel_kw for fuel, fuel_kw in fuels)
    fuel_kg = sum(fuel.co2_kg_kwh * fuel_kw for fuel, fuel_kw in fuels)
    return ({"fuel_eur": fuel_eur} if fuels else {}) | {
        "cost_eur": bought_eur - sold_eur + fuel_eur,
        "bought_eur": bought_eur,
        "sold_eur": sold_eur,
        "co2_kg": column(IMPORT) * column(CO2) + fuel_kg,
        "grid_import_kwh": column(IMPORT),
        "grid_export_kwh": column(EXPORT),
    }
