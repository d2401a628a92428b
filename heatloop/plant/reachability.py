"""A check, made before a run, that water that is hot or cold enough can reach each consumer."""

import math

from heatloop.components.generator.base import WaterSourceGenerator
from heatloop.components.roles import Conduit, Consumer, Exchanger, HeatSource
from heatloop.core.ports import Port
from heatloop.plant.plant import Plant

_NONE = -math.inf


def unsupplied(plant: Plant) -> str | None:
    """Return why some demand cannot be met for long under any control, or None if it can."""
    for name, consumer in plant.devices_of(Consumer).items():
        sign, tank = consumer.sign, plant.supply_port(name).component
        needed_c = consumer.supply_band_c[sign < 0]
        reached = _attainable(plant, sign)[Port(name)]
        if not consumer.peak_kw or reached >= sign * needed_c:
            continue
        verb, sources, keys = (
            (
                "heats",
                "a heat pump, heater, boiler or collector",
                "max_outlet_c of the source and max_temp_c of the tanks",
            )
            if sign > 0
            else ("cools", "a heat pump's source or a dry cooler", "min_source_c of the heat pump")
        )
        if reached == _NONE:
            return (
                f"devices.{name}: it draws from tanks.{tank}, which nothing {verb}; lead a loop "
                f"there from {sources}"
            )
        return (
            f"devices.{name}: it needs {needed_c:g} °C, and nothing {verb} tanks.{tank} beyond "
            f"{sign * reached:g} °C; see {keys}"
        )
    return None


def _attainable(plant: Plant, sign: int) -> dict[Port, float]:
    """Return `sign` times the most extreme temperature that can arrive at each device's port.

    Heat, or for a `sign` of -1 cold, spreads along the legs and through the exchangers.
    """
    in_tanks = dict.fromkeys(plant.tanks, _NONE)
    if sign > 0:
        in_tanks |= {n: t.waste_heat.below_c for n, t in plant.tanks.items() if t.waste_heat}
    legs = [leg for loop in plant.loops.values() for leg in loop.legs]
    arriving = {via: _NONE for leg in legs for via in leg.vias}

    def reach(tank: str, value: float) -> None:
        limit = plant.tanks[tank].max_temp_c if sign > 0 else math.inf
        in_tanks[tank] = max(in_tanks[tank], min(value, limit))

    for _ in range(len(plant.tanks) + len(plant.devices_of(Exchanger)) + 1):
        for origin, vias, target in legs:
            value = in_tanks[origin.component]
            for via in vias:
                device, arriving[via] = plant.devices[via.component], max(arriving[via], value)
                if place := device.immersion:
                    reach(place.component, value)
                    value = max(value, in_tanks[place.component])
                elif isinstance(device, Exchanger):
                    value = max(arriving[Port(via.component, side)] for side in device.ports)
                elif (own := _made(plant, via, sign)) is not None:
                    value = max(own, value) if len(vias) > 1 else own
            reach(target.component, value)
    return arriving


def _made(plant: Plant, port: Port, sign: int) -> float | None:
    """Return `sign` times the temperature that a device can make at a port, if it makes any."""
    device = plant.devices[port.component]
    if sign > 0:
        is_sink = isinstance(device, HeatSource) and port.side == device.sink
        return plant.max_outlet_c(port.component) if is_sink else None
    if isinstance(device, WaterSourceGenerator) and port.side == device.source:
        return -device.min_source_c
    return None if isinstance(device, HeatSource | Consumer | Conduit) else math.inf
