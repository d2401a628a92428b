"""A check, made before a run, that hot enough water can reach each heat consumer at all."""

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.roles import HeatConsumer, HeatSource
from heatloop.plant.plant import Plant


def unsupplied(plant: Plant) -> str | None:
    """Return why some demand cannot be met for long under any control, or None if it can."""
    hottest_c = _hottest_c(plant)
    for name, consumer in plant.devices_of(HeatConsumer).items():
        tank, low_c = plant.supply_port(name).component, consumer.supply_band_c[0]
        if not consumer.peak_kw or hottest_c.get(tank, 0) >= low_c:
            continue
        if tank not in hottest_c:
            return (
                f"devices.{name}: it draws from tanks.{tank}, which nothing heats; lead a loop "
                "there from a heat pump, heater, boiler or collector"
            )
        return (
            f"devices.{name}: it needs {low_c:g} °C, and nothing heats tanks.{tank} beyond "
            f"{hottest_c[tank]:g} °C; see max_outlet_c of the source and max_temp_c of the tanks"
        )
    return None


def _hottest_c(plant: Plant) -> dict[str, float]:
    """Return the highest attainable temperature of each tank that heat reaches.

    Heat spreads along the loops' legs, within each tank's temperature limit.
    """
    hottest_c = {n: tank.waste_heat.below_c for n, tank in plant.tanks.items() if tank.waste_heat}
    legs = [leg for loop in plant.loops.values() for leg in loop.legs]
    for _ in plant.tanks:
        for origin, via, target in legs:
            limit_c = plant.tanks[target.component].max_temp_c
            arriving_c = hottest_c.get(origin.component)
            device = plant.devices[via.component] if via else None
            if via and isinstance(device, HeatSource) and via.side == device.sink:
                is_set = isinstance(device, HeatGenerator)
                arriving_c = plant.max_outlet_c(via.component) if is_set else limit_c
            if arriving_c is not None:
                before_c = hottest_c.get(target.component, 0.0)
                hottest_c[target.component] = max(before_c, min(arriving_c, limit_c))
    return hottest_c
