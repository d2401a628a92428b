"""The rates of cost, emissions and energy that a run's KPIs and an exported FMU both integrate."""

from collections.abc import Callable, Mapping

from heatloop.components.generator.base import HeatGenerator
from heatloop.core.numerics.maths import Number
from heatloop.core.signals import BUY, CO2, EXPORT, IMPORT, SELL, fuel_price
from heatloop.plant.plant import Plant

DEVICE_ENERGIES = {"heat_kwh": "heat_kw", "electricity_kwh": "power_kw", "fuel_kwh": "fuel_kw"}
"""The energies of a device, each with the quantity whose integral it is."""


def trade(
    plant: Plant, column: Callable[[str], Number], fuels_eur_kwh: Mapping[str, Number] = {}
) -> dict[str, Number]:
    """Return the hourly rates of cost, CO2 and grid energy. Starts and the peak are not in them.

    `column` gives a signal by name. `fuels_eur_kwh` takes the place of constant fuel prices.
    """
    bought_eur, sold_eur = column(IMPORT) * column(BUY), column(EXPORT) * column(SELL)
    fuels, fuel_eur, fuel_kg = plant.fuels(), 0, 0
    varying = plant.varying_fuels()
    for name, fuel in fuels.items():
        price = column(fuel_price(name)) if name in varying else fuels_eur_kwh.get(name, fuel[0])
        fuel_eur += price * column(f"{name}.fuel_kw")
        fuel_kg += fuel.co2_kg_kwh * column(f"{name}.fuel_kw")
    wear = [d.wear_eur_h(column(f"{n}.power_kw")) for n, d in plant.devices.items() if d.wears]
    return (
        ({"fuel_eur": fuel_eur} if fuels else {})
        | {
            "cost_eur": bought_eur - sold_eur + fuel_eur + sum(wear),
            "bought_eur": bought_eur,
            "sold_eur": sold_eur,
            "co2_kg": column(IMPORT) * column(CO2) + fuel_kg,
            "grid_import_kwh": column(IMPORT),
            "grid_export_kwh": column(EXPORT),
        }
        | ({"wear_eur": sum(wear)} if wear else {})
    )


def start_costs_eur(plant: Plant) -> dict[str, float]:
    """Return the cost of one start, for each heat generator that has such a cost."""
    generators = plant.devices_of(HeatGenerator).items()
    return {name: unit.start_eur for name, unit in generators if unit.start_eur}
