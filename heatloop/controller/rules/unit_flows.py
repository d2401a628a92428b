"""Conversion of the heat that the rules want from a generator into its sink and source flows."""

from collections.abc import Iterable
from dataclasses import dataclass

from heatloop.components.generator.base import HeatGenerator, WaterSourceGenerator
from heatloop.controller.estimation.cycling import CyclingMonitor
from heatloop.core.numerics.maths import TINY
from heatloop.core.ports import Layers, Port, at_port
from heatloop.core.timebase import STEP_S
from heatloop.core.water import TYPICAL_KJ_KG_K as CP
from heatloop.plant.plant import Plant
from heatloop.plant.tuning import Tuning

USABLE_SHARE = 0.7
"""The share of a store's hot water that one step may draw. The rest mixes with the cold."""
MIN_LIFT_K = 1.0
"""The smallest temperature difference that the rules work with, which keeps flows finite."""
MAX_SOURCE_DROP_K = 25.0
"""The largest cooling of a heat pump's source water that the rules allow."""


@dataclass(frozen=True)
class Intake:
    """A loop, with the tank port from which it draws and the properties of that tank."""

    loop: str
    origin: Port
    max_kg_s: float
    tank_kg: float
    has_waste_heat: bool

    def hot_kg_s(self, layers_c: Layers, above_c: float) -> float:
        """Return the flow that the tank can give for one step without falling below `above_c`."""
        layers = layers_c[self.origin.component]
        if at_port(layers_c, self.origin) < above_c:
            return 0.0
        hot_kg = self.tank_kg * sum(temp_c >= above_c for temp_c in layers) / len(layers)
        return min(USABLE_SHARE * hot_kg / STEP_S, self.max_kg_s)


def intakes_of(plant: Plant, loops: Iterable[str]) -> list[Intake]:
    return [
        Intake(name, port, plant.max_flow_kg_s(name), store.mass_kg, bool(store.waste_heat))
        for name in loops
        for port in [plant.loops[name].main_leg.origin]
        for store in [plant.tanks[port.component]]
    ]


def warmest_first(intakes: list[Intake], layers_c: Layers) -> list[Intake]:
    """Sort intakes by the temperature at their tank ports, in descending order."""
    return sorted(intakes, key=lambda intake: -at_port(layers_c, intake.origin))


@dataclass(frozen=True)
class ChargingUnit:
    """A heat generator, with the loops through which it charges one tank."""

    name: str
    device: HeatGenerator
    tank: str
    max_outlet_c: float
    sinks: list[Intake]
    sources: list[Intake]
    cycling: CyclingMonitor
    tuning: Tuning

    def power_per_heat(self, layers_c: Layers, outlet_c: float, air_c: float) -> float:
        """Return the kWh of electricity per kWh of heat at full load, with the warmest source."""
        source_c = max((at_port(layers_c, intake.origin) for intake in self.sources), default=air_c)
        return self.device.electricity_share(source_c - self.tuning.source_drop_k, outlet_c, air_c)

    def ask(
        self,
        layers_c: Layers,
        air_c: float,
        outlet_c: float,
        wanted_kw: float,
        flows: dict[str, float],
    ) -> float:
        """Write the flows that yield `wanted_kw` into `flows`, and return the tank's gain in kW.

        Preheated water from other stores is used first.
        """
        device, bottom_c = self.device, layers_c[self.tank][-1]
        min_kw = float(device.min_load_kw(air_c))
        own = [intake for intake in self.sinks if intake.origin.component == self.tank]
        stores = warmest_first([intake for intake in self.sinks if intake not in own], layers_c)
        gain_kj_kg = CP * max(outlet_c - bottom_c, MIN_LIFT_K)
        wanted_kg_s = left_kg_s = wanted_kw / gain_kj_kg
        heat_kw = 0.0
        for intake in (*stores, *own):
            lift_k = outlet_c - at_port(layers_c, intake.origin)
            max_kg_s = intake.max_kg_s
            if own and intake not in own:
                # It must leave the heat pump enough to do for its minimum load.
                hot_kg_s = intake.hot_kg_s(layers_c, bottom_c + self.tuning.preheat_k)
                max_kg_s = hot_kg_s if lift_k > min_kw / (CP * wanted_kg_s) else 0.0
            flows[intake.loop] = min(left_kg_s, max_kg_s)
            left_kg_s -= flows[intake.loop]
            heat_kw += flows[intake.loop] * CP * lift_k
        beyond_kw = max(heat_kw - float(device.most_heat_kw(air_c)), 0)
        if isinstance(device, WaterSourceGenerator):
            output_kw = max(heat_kw - beyond_kw, min_kw, TINY)
            flows |= self._source_flows(device, layers_c, air_c, outlet_c, output_kw)
        return (wanted_kg_s - left_kg_s) * gain_kj_kg - beyond_kw + max(min_kw - heat_kw, 0)

    def _source_flows(
        self,
        generator: WaterSourceGenerator,
        layers_c: Layers,
        air_c: float,
        outlet_c: float,
        heat_kw: float,
    ) -> dict[str, float]:
        """Return the flows of the source loops for an output of `heat_kw`.

        Source tanks join, warmest first, as long as their water would come back cooler than it
        left.
        """
        others = [intake for intake in self.sources if intake.origin.component != self.tank]
        intakes = warmest_first(others or self.sources, layers_c)
        warmest_c = at_port(layers_c, intakes[0].origin)
        source_kw = heat_kw * max(1 - generator.electricity_share(warmest_c, outlet_c, air_c), 0.1)
        design_kg_s = source_kw / (CP * self.tuning.source_drop_k)

        flows: dict[str, float] = {}
        leaving_c, carried = -float("inf"), 0.0
        for intake in intakes:
            temp_c = at_port(layers_c, intake.origin)
            if temp_c < leaving_c + MIN_LIFT_K:
                break
            rationed_kg_s = intake.tank_kg / (3600 * self.tuning.store_turnover_h)
            rationed = not intake.has_waste_heat and len(intakes) > 1
            flows[intake.loop] = min(rationed_kg_s if rationed else design_kg_s, intake.max_kg_s)
            carried += flows[intake.loop] * temp_c
            leaving_c = (carried - source_kw / CP) / sum(flows.values())

        mixed_c = carried / sum(flows.values())
        max_drop_k = min(MAX_SOURCE_DROP_K, max(mixed_c - generator.min_source_c, MIN_LIFT_K) / 2)
        faster = max((mixed_c - leaving_c) / max_drop_k, 1.0)
        return {loop: faster * flow for loop, flow in flows.items()}
