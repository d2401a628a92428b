"""A plant's heat and electricity by kind of device, for the report and the dashboards alike."""

from typing import NamedTuple

from heatloop.components.battery import Battery
from heatloop.components.collector.model import Collector
from heatloop.components.heat_pump.model import CompressionHeatPump
from heatloop.components.heater import Boiler, Heater
from heatloop.components.process.model import Process
from heatloop.components.pv import PV
from heatloop.core import palette
from heatloop.plant.plant import Plant


class Flow(NamedTuple):
    label: str
    colour: str
    signals: list[str]
    """To be added up."""


def heat_flows(plant: Plant) -> list[Flow]:
    return _flows(
        ("solar heat", palette.SOLAR, list(plant.devices_of(Collector)), "heat"),
        (
            "waste heat",
            palette.WASTE,
            [n for n, t in plant.tanks.items() if t.waste_heat],
            "waste_heat",
        ),
        *((*kind, "heat") for kind in _generators(plant)),
        ("process", palette.INK, list(plant.devices_of(Process)), "heat"),
    )


def power_flows(plant: Plant) -> list[Flow]:
    return _flows(
        ("PV", palette.SOLAR, list(plant.devices_of(PV)), "power"),
        *((*kind, "power") for kind in _generators(plant, drawing=True)),
        ("into the battery", palette.WASTE, list(plant.devices_of(Battery)), "power"),
    )


def _generators(plant: Plant, drawing: bool = False) -> list[tuple[str, str, list[str]]]:
    pumps, boilers = plant.devices_of(CompressionHeatPump), plant.devices_of(Boiler)
    heaters = [name for name in plant.devices_of(Heater) if name not in pumps | boilers]
    shown = [n for n, b in boilers.items() if not drawing or b.power_kw(b.max_heat_kw, 80, 0)]
    return [
        ("heat pump", palette.HEAT, list(pumps)),
        ("boiler", palette.FUEL, shown),
        ("heater", palette.HEATER, heaters),
    ]


def _flows(*kinds: tuple[str, str, list[str], str]) -> list[Flow]:
    return [
        Flow(label, colour, [f"{name}.{quantity}_kw" for name in names])
        for label, colour, names, quantity in kinds
        if names
    ]
