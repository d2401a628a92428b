"""The rules that keep a tank cold for its consumers, with the heat pumps whose source it is."""

from collections.abc import Mapping
from statistics import fmean

from heatloop.components.generator.base import START_SHARE, WaterSourceGenerator
from heatloop.components.roles import ColdConsumer
from heatloop.controller.rules.charging import (
    FULL_SHARE,
    SPARE_FLOW_SHARE,
    THERMOCLINE_K,
    ZoneCharging,
)
from heatloop.controller.rules.commands import Commands
from heatloop.controller.rules.requirement import Requirements
from heatloop.controller.rules.supply_guard import RESERVE_STEPS, SupplyGuard
from heatloop.controller.rules.unit_flows import MIN_LIFT_K, USABLE_SHARE, Intake, intakes_of
from heatloop.core.numerics.maths import TINY
from heatloop.core.ports import at_port
from heatloop.core.timebase import STEP_S
from heatloop.core.water import TYPICAL_KJ_KG_K as CP
from heatloop.plant.plant import Plant

FROST_MARGIN_K = 0.3
"""A chiller's water is to leave at least this far above its frost limit."""
MIN_SINK_RISE_K = 6.0
"""A chiller warms its sink by at least this much, so that its load depends little on the inlet."""
FREE_COOLING_K = 5.0
"""A dry cooler serves a cold tank while the air is this much colder than its target."""
DEEP_SHARE = 0.7
"""A chiller's sink tank rejects heat once it is hot down to this share of its depth."""


class Chiller:
    """A heat pump whose source loop cools a tank, with the loops that take its heat."""

    def __init__(self, plant: Plant, name: str, loop: str) -> None:
        self.name, self.device = name, plant.devices_of(WaterSourceGenerator)[name]
        self.max_outlet_c = plant.max_outlet_c(name)
        (self.source,) = intakes_of(plant, {loop: plant.loops[loop].main_leg.origin})
        legs = {
            n: plant.heated_leg(n) for n in plant.sink_loops(name) if n in plant.commanded_loops()
        }
        self.sinks = intakes_of(plant, {n: leg.origin for n, leg in legs.items()})
        self.heated = {n: leg.target.component for n, leg in legs.items()}

    def rise_k(self, sink: Intake) -> float:
        """Return the rise at which a sink loop carries its full output."""
        return max(
            self.device.max_heat_kw / (CP * SPARE_FLOW_SHARE * sink.max_kg_s), MIN_SINK_RISE_K
        )


class TankCooling:
    """The cooling sequence of one tank, which mirrors the charging of a hot one.

    `zones` are the charging sequences by tank. A chiller heats such a tank by preference, at the
    temperature that is useful there.
    """

    def __init__(
        self,
        plant: Plant,
        tank: str,
        consumers: Mapping[str, ColdConsumer],
        zones: Mapping[str, ZoneCharging],
    ) -> None:
        self._name, self._tuning, self._zones = tank, plant.rules, zones
        self._needs, own = Requirements(plant, consumers), plant.tanks[tank]
        self._mirrored = own.model_copy(update={"room_temp_c": -own.room_temp_c})
        self._mass_kg, self._loss_kw_k = own.mass_kg, own.loss_kw_k
        chillers = (
            Chiller(plant, name, loop)
            for name, unit in plant.devices_of(WaterSourceGenerator).items()
            for loop, route in plant.loops_through(name, unit.source).items()
            if route.max_kg_s and route.main_leg.target.component == tank
        )
        self._chillers = [chiller for chiller in chillers if chiller.sinks]

    def surplus_k(self, step: Commands) -> dict[str, float]:
        """Return how far its own tank and its chillers' sink tanks are in need of a dry cooler."""
        layers_c, target_c = step.estimate.layers_c, -self._needs.design.target_c
        is_cold_enough = step.air_c < target_c - FREE_COOLING_K
        found = {self._name: (layers_c[self._name][0] - target_c) * is_cold_enough}
        for chiller in self._chillers:
            for sink in chiller.sinks:
                tank, rise_k = chiller.heated[sink.loop], chiller.rise_k(sink)
                kept_c = chiller.device.min_outlet_c - rise_k
                if tank in self._zones:
                    useful_c = self._zones[tank].need(step).lowest_c - THERMOCLINE_K
                    kept_c = min(useful_c, chiller.max_outlet_c - rise_k - THERMOCLINE_K)
                layers = layers_c[tank]
                found[tank] = layers[int(DEEP_SHARE * len(layers))] - kept_c
        return found

    def cool(self, step: Commands) -> None:
        """Call the chillers for the measured demand, and for what brings the cold to its target."""
        tuning, readings = self._tuning, step.estimate.readings
        need = self._needs.now(readings, step.air_c)
        mirrored_c = [-temp_c for temp_c in reversed(step.estimate.layers_c[self._name])]
        guard = SupplyGuard(need, self._mirrored, mirrored_c, readings)
        swing_k = max(need.drop_k, MIN_LIFT_K)
        full_kj = self._mass_kg * CP * swing_k
        held = fmean(min(max(1 + (c - need.lowest_c) / THERMOCLINE_K, 0), 1) for c in mirrored_c)
        loss_kw = self._loss_kw_k * (need.target_c - self._mirrored.room_temp_c)

        def wanted_kw(share: float) -> float:
            share = min(
                max(share, 2 * RESERVE_STEPS * STEP_S * need.design_kw / full_kj), FULL_SHARE
            )
            recharge_kw = (share - held) * full_kj / (3600 * tuning.charge_time_h)
            return guard.demand_kw + loss_kw + recharge_kw

        cheapness = step.prices.cheapness(step.prices.marginal)
        share, covered_kw = tuning.charge_share + tuning.charge_per_cheapness * cheapness, 0.0
        free = [chiller for chiller in self._chillers if chiller.name not in step.busy]
        statuses = {chiller: step.estimate.state.status(chiller.name) for chiller in free}
        for chiller in sorted(free, key=lambda chiller: not statuses[chiller].is_running):
            status, device = statuses[chiller], chiller.device
            lag_s = 0.0 if status.is_running else device.lag_s
            needed_kw = guard.lacking_kw(covered_kw, need.target_c, lag_s)
            if not covered_kw and (
                guard.is_cooling_out or not guard.has_reserve(device, status.is_running)
            ):
                needed_kw = max(needed_kw, guard.demand_kw, TINY)
            upper_share = share + tuning.hysteresis_share * status.is_running
            asked_kw = wanted_kw(share) - covered_kw, wanted_kw(upper_share) - covered_kw
            if request := step.requests.get(chiller.name):
                filling_kw = guard.demand_kw + (FULL_SHARE - held) * full_kj / STEP_S - covered_kw
                asked_kw = (min(request.heat_kw, max(filling_kw, asked_kw[0])),) * 2
            cold_kw = self._call(
                chiller, step, -need.target_c, *asked_kw, needed_kw, guard.demand_kw
            )
            covered_kw += cold_kw * status.is_available

    def _call(
        self,
        chiller: Chiller,
        step: Commands,
        target_c: float,
        wanted_kw: float,
        welcome_kw: float,
        needed_kw: float,
        demand_kw: float,
    ) -> float:
        """Command a chiller if the tank wants or needs its cold, and return that cold.

        `welcome_kw` is the cold for which it runs on at its minimum load.
        """
        device, layers_c, air_c = chiller.device, step.estimate.layers_c, step.air_c
        leaving_c = max(target_c - self._tuning.chill_below_k, device.min_source_c + FROST_MARGIN_K)
        inlet_c = at_port(layers_c, chiller.source.origin)
        sink, outlet_c = self._sink(chiller, step)
        power_share = min(device.electricity_share(leaving_c, outlet_c, air_c), 1 - TINY)
        max_kw = float(device.capacity_kw(inlet_c, outlet_c, air_c)) * (1 - power_share)
        min_kw = max(device.min_load_share * max_kw, TINY)
        room_k = fmean(max(temp_c - target_c, 0) for temp_c in layers_c[self._name])
        room_kw = USABLE_SHARE * self._mass_kg * CP * room_k / max(STEP_S, device.min_run_s)
        carried_kw = chiller.source.max_kg_s * CP * (inlet_c - leaving_c)
        limit_kw = min(max_kw, carried_kw, demand_kw + room_kw)
        if not needed_kw and (welcome_kw < START_SHARE * min_kw or limit_kw < min_kw):
            return 0.0
        allowed_kw = max(step.power_left_kw, 0) / power_share * (1 - power_share)
        cold_kw = min(max(min(wanted_kw, limit_kw, allowed_kw), needed_kw, min_kw), max_kw)
        if carried_kw < min_kw:  # its frost protection would trip it
            return 0.0
        heat_kw = cold_kw / (1 - power_share)
        lift_k = max(outlet_c - at_port(layers_c, sink.origin), MIN_LIFT_K)
        step.flows[sink.loop] = heat_kw / (CP * lift_k)
        step.flows[chiller.source.loop] = cold_kw / (CP * (inlet_c - leaving_c))
        step.outlets_c[chiller.name] = outlet_c
        step.busy.add(chiller.name)
        step.power_left_kw -= heat_kw * power_share
        step.gains_kw[chiller.heated[sink.loop]] += heat_kw
        return cold_kw

    def _sink(self, chiller: Chiller, step: Commands) -> tuple[Intake, float]:
        """Choose a chiller's sink loop and outlet: a useful one with room, or else the coldest."""
        options = []
        for sink in chiller.sinks:
            zone = self._zones.get(chiller.heated[sink.loop])
            lifted_c = at_port(step.estimate.layers_c, sink.origin) + chiller.rise_k(sink)
            useful_c = zone.need(step).target_c if zone else chiller.device.min_outlet_c
            outlet_c = max(lifted_c, useful_c, chiller.device.min_outlet_c)
            rank = lifted_c > chiller.max_outlet_c, not zone, lifted_c
            options.append((rank, sink, min(outlet_c, chiller.max_outlet_c)))
        return min(options, key=lambda option: option[0])[1:]
