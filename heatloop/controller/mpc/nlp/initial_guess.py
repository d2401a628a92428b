"""The steady operating point from which IPOPT cold-starts when there is no earlier plan."""

from collections.abc import Mapping

from heatloop.components.generator.base import HeatGenerator, WaterSourceGenerator
from heatloop.components.roles import (
    ColdConsumer,
    Exchanger,
    HeatConsumer,
)
from heatloop.plant.plant import Plant

SOURCE_SHARE = 0.7
"""The share of their maximum flow at which a heat pump's source loops start."""
CHILLER_SHARE, EXCHANGER_SHARE = 0.2, 0.3
"""The same for a chiller's sink, and for an exchanger, whose two flows only act together."""


def steady_flows_kg_s(plant: Plant, given: Mapping[str, float]) -> dict[str, float]:
    """Return loop flows with which the heat generators replace what the consumers draw.

    `given` are an interval's disturbances by signal. Heat pumps use waste heat where there is some.
    """
    max_kg_s = plant.commanded_loops()
    flows = dict.fromkeys(max_kg_s, 0.0)
    for name, device in plant.devices.items():
        loops = plant.installation(name).connections if device.initial_flow_share else ()
        flows |= {
            loop.loop: device.initial_flow_share * loop.max_kg_s
            for loop in loops
            if loop.loop in flows
        }

    cooled = plant.consumers_by_tank(ColdConsumer)
    drawn_kg_s = dict.fromkeys(plant.tanks, 0.0)
    for name in plant.devices_of(HeatConsumer):
        drawn_kg_s[plant.supply_port(name).component] += given[f"{name}.circuit_kg_s"]
    for name, unit in plant.devices_of(HeatGenerator).items():
        sinks = plant.sink_loops(name)
        sink = min(sinks, key=lambda loop: len(sinks[loop].legs))
        heated = plant.heated_leg(sink).target.component
        if sink in flows and not flows[sink]:
            flows[sink] = min(drawn_kg_s[heated], max_kg_s[sink])
            drawn_kg_s[heated] -= flows[sink]
        if isinstance(unit, WaterSourceGenerator):
            sources = plant.loops_through(name, unit.source)
            origins = {loop: route.main_leg.origin.component for loop, route in sources.items()}
            renewed = [loop for loop, tank in origins.items() if plant.tanks[tank].waste_heat]
            others = [loop for loop, tank in origins.items() if tank != heated]
            chosen = (loop for loop in renewed or others or sources if loop in flows)
            flows |= {loop: SOURCE_SHARE * max_kg_s[loop] for loop in chosen}
            if sink in flows and cooled.keys() & origins.values():
                flows[sink] = max(flows[sink], CHILLER_SHARE * max_kg_s[sink])
    for name in plant.devices_of(Exchanger):
        sides = [c.loop for c in plant.installation(name).connections if c.loop in flows]
        flows |= {loop: flows[loop] or EXCHANGER_SHARE * max_kg_s[loop] for loop in sides}
    return flows
