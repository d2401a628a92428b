"""The rules that keep a supply tank charged: from hot stores first, then in merit order."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from heatloop.components.generator.base import START_SHARE, HeatGenerator
from heatloop.components.roles import (
    HeatConsumer,
)
from heatloop.controller.estimation.cycling import UNKNOWN_AIR_C, CyclingMonitor
from heatloop.controller.estimation.estimator import Estimate
from heatloop.controller.rules.supply_guard import RESERVE_STEPS, Consumers, SupplyGuard
from heatloop.controller.rules.unit_flows import (
    MIN_LIFT_K,
    ChargingUnit,
    Intake,
    intakes_of,
    warmest_first,
)
from heatloop.controller.tariff import fuel_price
from heatloop.core.numerics.maths import TINY
from heatloop.core.ports import Layers, Port, at_port
from heatloop.core.signals import AIR_TEMP
from heatloop.core.timebase import STEP_S
from heatloop.core.water import TYPICAL_KJ_KG_K as CP
from heatloop.plant.plant import Plant
from heatloop.plant.tuning import Tuning

THERMOCLINE_K = 1.0
"""Water counts as hot in full at the lower end of the band, and not at all this far below it."""
FULL_SHARE = 0.9
"""The highest state of charge at which the rules aim."""
BACKUP_LAYERS = 1.5
"""Generators after the cheapest only keep so many layers hot, or the reserve if that is more."""
STRATIFIED_LAYERS = 3
"""With fewer layers, cold water reaches the top so soon that the outlet needs a margin."""
SPARE_FLOW_SHARE = 0.8
"""The outlet is high enough for this share of a charging pump's range to carry the demand."""


class PriceLevels(NamedTuple):
    """The present electricity prices per kWh, weighted with CO2, and the spare generation."""

    buy: float
    marginal: float
    """The price of one more kWh: the selling price while the plant exports, else `buy`."""
    usual: float
    """The running mean of the marginal price over about a day."""
    spare_kw: float
    """The power that the plant would export without its heat generators and batteries."""

    def cheapness(self, price: float) -> float:
        """Return the share by which a price is below the usual one."""
        return (self.usual - price) / abs(self.usual) if self.usual else 0.0


@dataclass
class _Dispatch:
    """One step's pass through the merit order."""

    estimate: Estimate
    guard: SupplyGuard
    air_c: float
    covered_kw: float
    """The heat that can be counted on from the sources that have been called so far."""
    has_lead: bool = False
    """Whether one of those generators is available, and so answers for the reserve."""


class TankCharging:
    """The charging sequence of one supply tank, which serves the consumers in `processes`.

    It asks for the measured demand, plus what brings the state of charge to a target that depends
    on the price. Hot stores deliver first, and then the heat generators in merit order.
    """

    def __init__(
        self,
        plant: Plant,
        tank: str,
        processes: Mapping[str, HeatConsumer],
        tuning: Tuning,
        co2_weight: float,
    ) -> None:
        def feeding(via: Port | None) -> list[Intake]:
            legs = {name: loop.main_leg for name, loop in plant.loops.items()}
            into = [n for n, leg in legs.items() if leg.via == via and leg.target.component == tank]
            return intakes_of(plant, into)

        self._name, self._tank, self._tuning = tank, plant.tanks[tank], tuning
        self._co2_weight = co2_weight
        self._direct = [intake for intake in feeding(None) if intake.origin.component != tank]
        self._units = [
            ChargingUnit(
                name,
                device,
                tank,
                plant.max_outlet_c(name),
                sinks,
                intakes_of(plant, plant.loops_through(name, "source")),
                CyclingMonitor(plant, name),
                tuning,
            )
            for name, device in plant.devices_of(HeatGenerator).items()
            if (sinks := feeding(Port(name, device.sink)))
        ]
        self._consumers = consumers = Consumers.of(processes)
        self._usual_c = consumers.lowest_c + tuning.outlet_above_band_k
        # A stratified tank swings between return and supply, and a fully mixed one within the band.
        is_mixed = self._tank.layers == 1
        swing_k = consumers.target_c - consumers.lowest_c if is_mixed else consumers.drop_k
        self._swing_k = max(swing_k, MIN_LIFT_K)
        self._empty_c = self._usual_c if is_mixed else self._usual_c - self._swing_k
        self._inlet_c = self._empty_c + self._swing_k * is_mixed
        self._loss_kw = self._tank.loss_kw_k * (self._usual_c - self._tank.room_temp_c)
        reserve_kj = RESERVE_STEPS * STEP_S * consumers.design_kw
        self._reserve_share = reserve_kj / (self._tank.mass_kg * CP * self._swing_k)

    def charge(
        self,
        estimate: Estimate,
        prices: PriceLevels,
        held_outlets_c: Mapping[str, float],
        flows: dict[str, float],
        outlets_c: dict[str, float],
        busy: set[str],
    ) -> None:
        """Write this step's loop flows into `flows`, and the outlet setpoints into `outlets_c`.

        Generators in `busy` already serve another tank and are skipped. Those that are called here
        are added to it.
        """
        layers_c, tuning, usual_c = estimate.layers_c, self._tuning, self._usual_c
        own_c, air_c = layers_c[self._name], estimate.readings.get(AIR_TEMP, UNKNOWN_AIR_C)
        guard = SupplyGuard(self._consumers, self._tank, own_c, estimate)
        aimed_kw, bought_kw = (
            self._recharge_kw(own_c, tuning.charge_share + tuning.charge_per_cheapness * cheapness)
            for cheapness in map(prices.cheapness, (prices.marginal, prices.buy))
        )
        direct_kw = self._feed_directly(layers_c, guard.demand_kw + aimed_kw, flows)
        dispatch = _Dispatch(estimate, guard, air_c, direct_kw)

        free = [unit for unit in self._units if unit.name not in busy]
        if len(free) > 1:
            free.sort(key=lambda unit: self._heat_price(unit, layers_c, air_c, prices))
        for unit in free:
            unmet_kw = guard.demand_kw - dispatch.covered_kw
            wanted_kw = unmet_kw + aimed_kw
            if unit is not free[0]:
                wanted_kw = unmet_kw + self._recharge_kw(own_c, BACKUP_LAYERS / self._tank.layers)
            elif aimed_kw > bought_kw:  # what it charges for the sun's sake, the sun must cover
                share = max(unit.power_per_heat(layers_c, usual_c, air_c), TINY)
                wanted_kw = min(wanted_kw, max(prices.spare_kw / share, unmet_kw + bought_kw))
            aim_c = self._outlet_c(unit, dispatch, prices)
            outlet_c = outlets_c[unit.name] = held_outlets_c.get(unit.name, aim_c)
            is_available = estimate.state.status(unit.name).is_available
            if heat_kw := self._output_kw(unit, dispatch, outlet_c, wanted_kw):
                busy.add(unit.name)
                # One that is resting or has failed is still called, so that it rejoins when it can.
                delivered_kw = unit.ask(layers_c, air_c, outlet_c, heat_kw, flows)
                dispatch.covered_kw += delivered_kw * is_available
            dispatch.has_lead |= is_available

    def _outlet_c(self, unit: ChargingUnit, dispatch: _Dispatch, prices: PriceLevels) -> float:
        """Return the lowest outlet setpoint that holds the band, or the highest at a low price."""
        consumers, device, guard = self._consumers, unit.device, dispatch.guard
        if prices.cheapness(prices.marginal) > self._tuning.boost_cheapness:
            return unit.max_outlet_c
        # The charging pump must carry the demand, and the minimum load too.
        design_kw = min(consumers.design_kw + self._loss_kw, device.max_heat_kw)
        design_kw = max(design_kw, device.min_heat_kw)
        flow_kg_s = SPARE_FLOW_SHARE * sum(intake.max_kg_s for intake in unit.sinks)
        rise_k = design_kw / (CP * flow_kg_s)
        aim_c = max(self._usual_c, self._inlet_c + rise_k, device.min_outlet_c)
        if consumers.design_kg_s:  # the top layer's own loss lies between outlet and supply
            top_loss_k = self._loss_kw / self._tank.layers / (CP * consumers.design_kg_s)
            aim_c = max(aim_c, consumers.lowest_c + 2 * top_loss_k)
        cycles = guard.demand_kw < self._min_kw(unit, dispatch, aim_c)
        if cycles or self._tank.layers < STRATIFIED_LAYERS:
            aim_c = max(aim_c, consumers.target_c)
        if not guard.bridges_a_rest(device, aim_c):
            # One that cycles stores all it can. Any other must not be stopped by its thermostat.
            inlet_c = dispatch.estimate.layers_c[self._name][-1]
            running_c = max(aim_c, consumers.target_c, inlet_c + rise_k)
            aim_c = unit.max_outlet_c if cycles else running_c
        return min(aim_c, unit.max_outlet_c)

    def _min_kw(self, unit: ChargingUnit, dispatch: _Dispatch, outlet_c: float) -> float:
        """Return the minimum load, or if higher the output that heats the minimum flow."""
        inlet_c = max(at_port(dispatch.estimate.layers_c, intake.origin) for intake in unit.sinks)
        at_least_flow_kw = unit.device.min_flow_kg_s * CP * (outlet_c - inlet_c)
        return max(unit.cycling.min_kw(dispatch.estimate.readings), at_least_flow_kw, TINY)

    def _output_kw(
        self, unit: ChargingUnit, dispatch: _Dispatch, outlet_c: float, wanted_kw: float
    ) -> float:
        """Return the heat to ask of a generator within the limits on its cycling. Zero is off."""
        estimate, guard, device = dispatch.estimate, dispatch.guard, unit.device
        status, min_kw = (
            estimate.state.status(unit.name),
            self._min_kw(unit, dispatch, outlet_c),
        )
        lag_s = 0.0 if status.is_running else device.lag_s
        lacking_kw = guard.lacking_kw(dispatch.covered_kw, max(outlet_c, self._usual_c), lag_s)
        leads = not dispatch.has_lead and dispatch.covered_kw <= guard.demand_kw
        is_alone = leads and not dispatch.covered_kw
        keeps_warm = is_alone or (leads and guard.demand_kw < min_kw)
        is_urgent = lacking_kw > 0 or (keeps_warm and guard.is_cooling_out)
        keeps_reserve = is_alone and not guard.has_reserve(device, status.is_running)
        if not (is_urgent or keeps_reserve or wanted_kw > START_SHARE * min_kw):
            return 0.0
        sustainable_kw = unit.cycling.sustainable_kw(
            status, estimate.readings, estimate.layers_c, dispatch.covered_kw
        )
        if sustainable_kw < min_kw and not (is_urgent or status.is_running):
            return 0.0
        needed_kw = lacking_kw + self._loss_kw if lacking_kw else 0.0
        return max(min(wanted_kw, sustainable_kw), needed_kw, min_kw)

    def _feed_directly(self, layers_c: Layers, wanted_kw: float, flows: dict[str, float]) -> float:
        """Set the loops from hot stores in `flows`, and return the heat that they bring."""
        bottom_c, fed_kw = layers_c[self._name][-1], 0.0
        hot_c = max(self._usual_c, bottom_c + self._tuning.preheat_k)
        for intake in warmest_first(self._direct, layers_c):
            gain_kj_kg = CP * (at_port(layers_c, intake.origin) - bottom_c)
            wanted_kg_s = max(wanted_kw - fed_kw, 0) / max(gain_kj_kg, TINY)
            flows[intake.loop] = min(wanted_kg_s, intake.hot_kg_s(layers_c, hot_c))
            fed_kw += flows[intake.loop] * gain_kj_kg
        return fed_kw

    def _heat_price(
        self, unit: ChargingUnit, layers_c: Layers, air_c: float, prices: PriceLevels
    ) -> float:
        """Return the cost of a kWh of heat at full load, which sets the merit order.

        It is infinite for a generator that cannot reach the supply band.
        """
        if unit.max_outlet_c < self._consumers.lowest_c:
            return float("inf")
        device, share = unit.device, unit.power_per_heat(layers_c, self._usual_c, air_c)
        price = share * (
            prices.marginal if share * device.max_heat_kw < prices.spare_kw else prices.buy
        )
        if device.fuel_tariff:
            price += fuel_price(self._co2_weight, device.fuel_tariff) * device.fuel_share()
        return price

    def _recharge_kw(self, layers_c: list[float], share: float) -> float:
        """Return the heat that covers the tank's loss and brings its state of charge to `share`."""
        lowest_c, empty_c = self._consumers.lowest_c, self._empty_c
        hot_k = sum(
            min(max(1 + (temp_c - lowest_c) / THERMOCLINE_K, 0), 1) * (temp_c - empty_c)
            for temp_c in layers_c
        ) / len(layers_c)
        aim_k = min(max(share, self._reserve_share), FULL_SHARE) * self._swing_k
        missing_kwh = self._tank.mass_kg * CP * (aim_k - hot_k) / 3600
        # A tank that has gone cold throughout needs more than its usual swing of temperature.
        cold_kwh = self._tank.mass_kg * CP * max(empty_c - layers_c[0], 0) / 3600
        return self._loss_kw + (missing_kwh + cold_kwh) / self._tuning.charge_time_h
