"""Conversion of the heat that the rules want from a generator into its sink and source flows."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from statistics import fmean

from heatloop.components.generator.base import START_SHARE, HeatGenerator, WaterSourceGenerator
from heatloop.components.roles import ColdConsumer
from heatloop.components.tank.model import Tank
from heatloop.controller.estimation.cycling import CyclingMonitor, GeneratorStatus
from heatloop.controller.rules.commands import Commands
from heatloop.core.numerics.maths import TINY
from heatloop.core.ports import Layers, Port, at_port
from heatloop.core.timebase import STEP_S
from heatloop.core.water import TYPICAL_KJ_KG_K as CP
from heatloop.plant.plant import Plant

USABLE_SHARE = 0.7
"""The share of a store's hot water that one step may draw. The rest mixes with the cold."""
MIN_LIFT_K = 1.0
"""The smallest temperature difference that the rules work with, which keeps flows finite."""
MAX_SOURCE_DROP_K = 25.0
"""The largest cooling of a heat pump's source water that the rules allow."""
FROST_MARGIN_K = 2.0
"""The rules take no heat from a source tank below this margin above the frost limit."""
TYPICAL_RUN_H = 2.0
"""The run at full load over which the merit order spreads the cost of a start."""


@dataclass(frozen=True)
class Intake:
    """A loop, with the tank and the port from which it draws."""

    loop: str
    origin: Port
    max_kg_s: float
    """Its highest flow, as that of water with the same heat capacity rate."""
    tank: Tank
    tank_kg: float

    def hot_kg_s(self, layers_c: Layers, above_c: float) -> float:
        """Return the flow that the tank can give for one step without falling below `above_c`."""
        layers = layers_c[self.origin.component]
        if at_port(layers_c, self.origin) < above_c:
            return 0.0
        hot_kg = self.tank_kg * sum(temp_c >= above_c for temp_c in layers) / len(layers)
        return min(USABLE_SHARE * hot_kg / STEP_S, self.max_kg_s)


def intakes_of(plant: Plant, origins: Mapping[str, Port]) -> list[Intake]:
    """Return the intakes of loops, given the port from which each gets its water."""
    return [
        Intake(
            loop, port, plant.max_flow_kg_s(loop) * plant.capacity_share(loop), tank, tank.mass_kg
        )
        for loop, port in origins.items()
        for tank in [plant.tanks[port.component]]
    ]


def warmest_first(intakes: list[Intake], layers_c: Layers) -> list[Intake]:
    """Sort intakes by the temperature at their tank ports, in descending order."""
    return sorted(intakes, key=lambda intake: -at_port(layers_c, intake.origin))


class ChargingUnit:
    """A heat generator, with the `loops` through which it charges one zone of a tank.

    The heat of a tank of cold consumers is no source for it: the cooling sequence draws that.
    """

    def __init__(self, plant: Plant, name: str, loops: Iterable[str]) -> None:
        self.name, self.device = name, plant.devices_of(HeatGenerator)[name]
        self.cycling, self.tuning = CyclingMonitor(plant, name), plant.rules
        self.max_outlet_c = plant.max_outlet_c(name)
        legs = {loop: plant.heated_leg(loop) for loop in loops}
        self.sinks = intakes_of(plant, {loop: leg.origin for loop, leg in legs.items()})
        self.tank = next(iter(legs.values())).target.component
        self.approach_k_kw = max(plant.approach_k_kw(leg.vias) for leg in legs.values())
        """The temperature that is lost for each kW in an exchanger before the tank."""
        cooled = plant.consumers_by_tank(ColdConsumer)
        origins = {
            name: loop.main_leg.origin
            for name, loop in plant.loops_through(name, WaterSourceGenerator.source).items()
            if loop.main_leg.target.component not in cooled and loop.max_kg_s
        }
        self.sources = intakes_of(plant, origins)
        # Another device, such as a dry cooler or an exchanger, renews the heat of these sources.
        self._is_renewed = any(plant.loops[loop].passages[1:] for loop in origins)

    @property
    def names(self) -> list[str]:
        """The generators that it stands for."""
        return [self.name]

    @property
    def is_usable(self) -> bool:
        return bool(self.sources) or not isinstance(self.device, WaterSourceGenerator)

    def status(self, step: Commands) -> GeneratorStatus:
        return step.estimate.state.status(self.name)

    def inlet_c(self, step: Commands) -> float:
        return float(max(at_port(step.estimate.layers_c, intake.origin) for intake in self.sinks))

    def capacity_kw(self, step: Commands, outlet_c: float) -> float:
        return float(self.device.capacity_kw(self._source_c(step), outlet_c, step.air_c))

    def min_kw(self, step: Commands, outlet_c: float) -> float:
        """Return the minimum load, or if higher the output that heats the minimum flow."""
        at_least_flow_kw = self.device.min_flow_kg_s * CP * (outlet_c - self.inlet_c(step))
        min_load_kw = self.device.min_load_share * self.capacity_kw(step, outlet_c)
        return max(min_load_kw, at_least_flow_kw, TINY)

    def max_kw(self, step: Commands, outlet_c: float) -> float:
        """Return the output that the limit on the import and its source tanks allow."""
        share = self.power_per_heat(step, outlet_c)
        max_kw = max(step.power_left_kw, 0) / share if share > 0 else math.inf
        if isinstance(self.device, WaterSourceGenerator) and not self._is_renewed:
            source_kw = sum(self._source_heats_kw(self.device, step))
            max_kw = min(max_kw, source_kw / max(1 - share, TINY))
        return max_kw

    def can_deliver(self, step: Commands, outlet_c: float) -> bool:
        """Return whether it runs, or is free to start with water that is cold enough for that."""
        status, layers_c = self.status(step), step.estimate.layers_c
        lifts = (i.max_kg_s * max(outlet_c - at_port(layers_c, i.origin), 0) for i in self.sinks)
        min_kw = self.device.min_load_share * ChargingUnit.capacity_kw(self, step, outlet_c)
        return status.is_running or (status.is_available and CP * sum(lifts) > START_SHARE * min_kw)

    def sustainable_kw(self, step: Commands, other_heat_kw: float) -> float:
        """Return the highest output at which its tank lasts for its minimum run."""
        estimate = step.estimate
        seen = estimate.readings, estimate.layers_c
        return self.cycling.sustainable_kw(estimate.state.status(self.name), *seen, other_heat_kw)

    def power_per_heat(self, step: Commands, outlet_c: float) -> float:
        """Return the kWh of electricity per kWh of heat at full load, with the warmest source."""
        source_c = self._source_c(step) - self.tuning.source_drop_k
        return self.device.electricity_share(source_c, outlet_c, step.air_c)

    def heat_price(self, step: Commands, outlet_c: float) -> float:
        """Return the present cost of a kWh of heat at full load, which sets the merit order."""
        device, prices, share = self.device, step.prices, self.power_per_heat(step, outlet_c)
        price = share * prices.of_power(share * device.max_heat_kw)
        price += prices.fuels.get(self.name, 0.0) * device.fuel_share()
        if not step.estimate.state.status(self.name).is_running:
            price += prices.money_weight * device.start_eur / (TYPICAL_RUN_H * device.max_heat_kw)
        return price

    def stand_by(self, step: Commands, outlet_c: float) -> None:
        """Set the outlet that it is to have, if its flow can keep it off meanwhile."""
        step.outlets_c[self.name] = outlet_c

    def ask(self, step: Commands, bottom_c: float, outlet_c: float, wanted_kw: float) -> float:
        """Command the flows that yield `wanted_kw`, and return the zone's gain in kW.

        `bottom_c` is the zone's coldest water. Preheated water from other stores is used first.
        """
        layers_c, capacity_kw = step.estimate.layers_c, self.capacity_kw(step, outlet_c)
        min_kw = self.device.min_load_share * capacity_kw
        own = [intake for intake in self.sinks if intake.origin.component == self.tank]
        stores = warmest_first([intake for intake in self.sinks if intake not in own], layers_c)
        if own and not stores:
            bottom_c = min(at_port(layers_c, intake.origin) for intake in own)
        bottom_c += self.approach_k_kw * wanted_kw
        gain_kj_kg = CP * max(outlet_c - bottom_c, MIN_LIFT_K)
        wanted_kg_s = left_kg_s = wanted_kw / gain_kj_kg
        if not own:  # it has no colder water with which to reach its minimum load
            lift_k = max(outlet_c - at_port(layers_c, stores[0].origin), MIN_LIFT_K)
            wanted_kg_s = left_kg_s = max(wanted_kg_s, min_kw / (CP * lift_k))
        heat_kw = 0.0
        for intake in (*stores, *own):
            origin_c, max_kg_s = at_port(layers_c, intake.origin), intake.max_kg_s
            lift_k = outlet_c - origin_c - self.approach_k_kw * wanted_kw
            if own and intake not in own:
                # It must leave the heat pump enough to do for its minimum load.
                hot_kg_s = intake.hot_kg_s(layers_c, bottom_c + self.tuning.preheat_k)
                max_kg_s = hot_kg_s if lift_k > min_kw / (CP * wanted_kg_s) else 0.0
            flow_kg_s = step.flows[intake.loop] = min(left_kg_s, max_kg_s)
            left_kg_s -= flow_kg_s
            heat_kw += flow_kg_s * CP * lift_k
            if intake not in own:
                step.gains_kw[intake.origin.component] -= (
                    flow_kg_s * CP * max(origin_c - bottom_c, 0)
                )
        beyond_kw = max(heat_kw - capacity_kw, 0)
        self.run(step, outlet_c, max(heat_kw - beyond_kw, min_kw, TINY))
        return (wanted_kg_s - left_kg_s) * gain_kj_kg - beyond_kw + max(min_kw - heat_kw, 0)

    def run(self, step: Commands, outlet_c: float, heat_kw: float) -> None:
        """Command its outlet and its source flows for an output, and count its electricity."""
        step.busy.add(self.name)
        step.outlets_c[self.name] = outlet_c
        step.power_left_kw -= heat_kw * self.power_per_heat(step, outlet_c)
        if isinstance(self.device, WaterSourceGenerator) and self.sources:
            self._command_source(self.device, step, outlet_c, heat_kw)

    def _source_c(self, step: Commands) -> float:
        temps_c = (at_port(step.estimate.layers_c, intake.origin) for intake in self.sources)
        return float(max(temps_c, default=step.air_c))

    def _source_heats_kw(self, generator: WaterSourceGenerator, step: Commands) -> Iterator[float]:
        """Yield the heat that each source tank can give for a step, or for a minimum run."""
        floor_c = generator.min_source_c + FROST_MARGIN_K
        for name, intake in {i.origin.component: i for i in self.sources}.items():
            above_k = fmean(max(temp_c - floor_c, 0) for temp_c in step.estimate.layers_c[name])
            held_kw = intake.tank_kg * CP * above_k / max(STEP_S, generator.min_run_s)
            waste = intake.tank.waste_heat
            waste_kw = waste.kw_per_k * max(waste.below_c - floor_c, 0) if waste else 0.0
            yield USABLE_SHARE * held_kw + waste_kw + max(step.gains_kw[name], 0)

    def _command_source(
        self, generator: WaterSourceGenerator, step: Commands, outlet_c: float, heat_kw: float
    ) -> None:
        """Command the flows of the source loops for an output of `heat_kw`.

        Source tanks join, warmest first, as long as their water would come back cooler than it
        left.
        """
        layers_c = step.estimate.layers_c
        others = [intake for intake in self.sources if intake.origin.component != self.tank]
        intakes = warmest_first(others or self.sources, layers_c)
        warmest_c = at_port(layers_c, intakes[0].origin)
        share = generator.electricity_share(warmest_c, outlet_c, step.air_c)
        source_kw = heat_kw * max(1 - share, 0.1)
        design_kg_s = source_kw / (CP * self.tuning.source_drop_k)
        flows: dict[str, float] = {}
        leaving_c, carried = -float("inf"), 0.0
        for intake in intakes:
            temp_c = at_port(layers_c, intake.origin)
            if temp_c < leaving_c + MIN_LIFT_K:
                break
            rationed_kg_s = intake.tank_kg / (3600 * self.tuning.store_turnover_h)
            rationed = not intake.tank.waste_heat and len(intakes) > 1
            flows[intake.loop] = min(rationed_kg_s if rationed else design_kg_s, intake.max_kg_s)
            carried += flows[intake.loop] * temp_c
            leaving_c = (carried - source_kw / CP) / sum(flows.values())
        mixed_c = carried / sum(flows.values())
        max_drop_k = min(MAX_SOURCE_DROP_K, max(mixed_c - generator.min_source_c, MIN_LIFT_K) / 2)
        faster = max((mixed_c - leaving_c) / max_drop_k, 1.0)
        step.flows |= {loop: faster * flow for loop, flow in flows.items()}
        for intake in intakes[: len(flows)]:
            step.gains_kw[intake.origin.component] -= (
                source_kw * flows[intake.loop] / sum(flows.values())
            )
