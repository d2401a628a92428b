"""The steady operating point from which IPOPT cold-starts when there is no earlier plan."""

from collections.abc import Mapping

from heatloop.components.generator.base import HeatGenerator, WaterSourceGenerator
from heatloop.components.roles import (
    HeatConsumer,
)
from heatloop.plant.plant import Plant

SOURCE_SHARE = 0.7
"""The share of their maximum flow at which a heat pump's source loops start."""


def steady_flows_kg_s(plant: Plant, given: Mapping[str, float]) -> dict[str, float]:
    """Return loop flows with which the heat generators replace what the consumers draw.

    `given` are an interval's disturbances by signal. Heat pumps use waste heat where there is some.
    """
    max_kg_s = plant.commanded_loops()
    flows = dict.fromkeys(max_kg_s, 0.0)
    for name, device in plant.devices.items():
        loops = plant.installation(name).connections if device.initial_flow_share else ()
        flows |= {loop.loop: device.initial_flow_share * loop.max_kg_s for loop in loops}

    drawn_kg_s = dict.fromkeys(plant.tanks, 0.0)
    for name in plant.devices_of(HeatConsumer):
        drawn_kg_s[plant.supply_port(name).component] += given[f"{name}.circuit_kg_s"]
    for name, unit in plant.devices_of(HeatGenerator).items():
        sinks = plant.sink_loops(name)
        sink = min(sinks, key=lambda loop: len(sinks[loop].legs))
        heated = sinks[sink].main_leg.target.component
        flows[sink] = min(drawn_kg_s[heated], max_kg_s[sink])
        drawn_kg_s[heated] -= flows[sink]
        if isinstance(unit, WaterSourceGenerator):
            sources = plant.loops_through(name, unit.source)
            origins = {loop: route.main_leg.origin.component for loop, route in sources.items()}
            renewed = [loop for loop, tank in origins.items() if plant.tanks[tank].waste_heat]
            others = [loop for loop, tank in origins.items() if tank != heated]
            flows |= {loop: SOURCE_SHARE * max_kg_s[loop] for loop in renewed or others or sources}
    return flows
