"""The heat that cascaded heat pumps pass to each other, which the KPIs must not count twice."""

from collections.abc import Callable

from heatloop.components.generator.base import HeatGenerator, WaterSourceGenerator
from heatloop.core import signals
from heatloop.plant.plant import Plant


def passed_on_kwh(plant: Plant, integral: Callable[[str], float]) -> float:
    """Return the part of the heat pumps' output that other heat pumps took as source heat.

    `integral` gives a signal's integral over hours. A unit's heat is split between its loops in
    proportion to the water that they carried.
    """

    def by_loop(name: str, side: str, heat_kwh: float) -> dict[str, float]:
        carried = {loop: integral(signals.flow(loop)) for loop in plant.loops_through(name, side)}
        total = sum(carried.values())
        return {loop: heat_kwh * part / total for loop, part in carried.items() if total}

    unclaimed_kwh = {
        (name, loop): heat_kwh
        for name, unit in plant.devices_of(HeatGenerator).items()
        if unit.kpi_group == "heat_pump"
        for loop, heat_kwh in by_loop(name, unit.sink, integral(f"{name}.heat_kw")).items()
    }
    passed_kwh = 0.0
    for name, heat_pump in plant.devices_of(WaterSourceGenerator).items():
        source_kwh = -heat_pump.source_gain_kw(
            integral(f"{name}.heat_kw"), integral(f"{name}.power_kw")
        )
        for loop, drawn_kwh in by_loop(name, heat_pump.source, source_kwh).items():
            tanks = _upstream(plant, plant.loops[loop].main_leg.origin.component)
            for (other, sink), heat_kwh in unclaimed_kwh.items():
                if other != name and plant.heated_leg(sink).target.component in tanks:
                    taken_kwh = min(heat_kwh, drawn_kwh)
                    unclaimed_kwh[other, sink] -= taken_kwh
                    drawn_kwh -= taken_kwh
                    passed_kwh += taken_kwh
    return passed_kwh


def _upstream(plant: Plant, tank: str) -> set[str]:
    """Return a tank and all tanks that feed it through loops without a device."""
    transfers = plant.transfers().values()
    found = {tank}
    for _ in plant.tanks:
        found |= {leg.origin.component for leg in transfers if leg.target.component in found}
    return found
