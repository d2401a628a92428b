"""The rules that keep a supply tank charged: from hot stores first, then by the cheapest heat."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from heatloop.controller.estimate import Estimate
from heatloop.controller.tariff import fuel_price
from heatloop.plant.generator import HeatGenerator
from heatloop.plant.heat_pump import HeatPump, power_per_heat
from heatloop.plant.heater import Boiler, Heater
from heatloop.plant.hydraulics import Layers, at_port
from heatloop.plant.loops import Loop, Port
from heatloop.plant.maths import TINY
from heatloop.plant.plant import Plant
from heatloop.plant.process import Process
from heatloop.plant.signals import AIR_TEMP
from heatloop.plant.tuning import Tuning
from heatloop.plant.water import TYPICAL_KJ_KG_K as CP
from heatloop.timebase import STEP_S

THERMOCLINE_K = 1.0
"""Water counts as hot in full at the lower end of the band, and not at all this far below it."""
RESERVE_STEPS = 1.25
"""However dear a kWh is, the tank keeps hot water for this many steps of full demand."""
KEEP_WARM_K = 0.6
"""With little demand, a top layer this close to the end of the band is heated again."""
FULL_SHARE = 0.9
BACKUP_LAYERS = 1.5
"""Generators after the cheapest only keep so many layers hot, or the reserve if that is more."""
USABLE_SHARE = 0.7
"""Of a store's hot water, the part that one step may draw: the rest mixes with the cold."""
LEAST_LIFT_K = 1.0
MOST_SOURCE_DROP_K = 25.0
UNKNOWN_AIR_C = 5.0


class Prices(NamedTuple):
    """Of electricity now, weighted with its CO2."""

    buy: float
    marginal: float
    """Of one more kWh: while the plant sells, what that earns."""
    usual: float
    """That, over the last day."""
    spare_kw: float
    """What the plant would sell without its generators and batteries."""

    def cheapness(self, price: float) -> float:
        """The share by which a price is less than usual."""
        return (self.usual - price) / abs(self.usual) if self.usual else 0.0


@dataclass(frozen=True)
class _Line:
    """A loop, by where it draws."""

    loop: str
    origin: Port
    most_kg_s: float
    tank_kg: float
    has_waste_heat: bool

    def hot_kg_s(self, layers_c: Layers, above_c: float) -> float:
        """The flow that its tank can give for one step without falling below a temperature."""
        layers = layers_c[self.origin.component]
        if at_port(layers_c, self.origin) < above_c:
            return 0.0
        hot_kg = self.tank_kg * sum(temp_c >= above_c for temp_c in layers) / len(layers)
        return min(USABLE_SHARE * hot_kg / STEP_S, self.most_kg_s)


@dataclass(frozen=True)
class _Unit:
    name: str
    device: HeatGenerator
    max_outlet_c: float
    sinks: list[_Line]
    sources: list[_Line]


class Charging:
    def __init__(
        self,
        plant: Plant,
        tank: str,
        processes: Mapping[str, Process],
        tuning: Tuning,
        co2_weight: float,
    ) -> None:
        def lines(loops: Mapping[str, Loop]) -> list[_Line]:
            origins = {name: loop.main_leg.origin for name, loop in loops.items()}
            return [
                _Line(name, port, plant.max_flow_kg_s(name), store.mass_kg, bool(store.waste_heat))
                for name, port in origins.items()
                for store in [plant.tanks[port.component]]
            ]

        def feeding(via: Port | None) -> list[_Line]:
            legs = {name: loop.main_leg for name, loop in plant.loops.items()}
            into = [n for n, leg in legs.items() if leg.via == via and leg.target.component == tank]
            return lines({name: plant.loops[name] for name in into})

        self._name, self._tank, self._tuning = tank, plant.tanks[tank], tuning
        self._co2_weight = co2_weight
        self._direct = [line for line in feeding(None) if line.origin.component != tank]
        self._units = [
            _Unit(
                name,
                device,
                plant.max_outlet_c(name),
                sinks,
                lines(plant.loops_through(name, "source")),
            )
            for name, device in plant.devices_of(HeatGenerator).items()
            if (sinks := feeding(Port(name, device.sink)))
        ]
        self._design_kw = {name: p.peak_kw for name, p in processes.items()}
        self._lowest_c = max(process.supply_band_c[0] for process in processes.values())
        self._standby_c = max(process.target_c for process in processes.values())
        design_kg_s = sum(process.max_flow_kg_s for process in processes.values())
        design_kw = sum(self._design_kw.values())
        self._drop_k = max(design_kw / (CP * design_kg_s + TINY), LEAST_LIFT_K)
        self._reserve_share = RESERVE_STEPS * STEP_S * design_kg_s / self._tank.mass_kg

    def charge(
        self,
        estimate: Estimate,
        prices: Prices,
        held_outlets_c: Mapping[str, float],
        flows: dict[str, float],
        outlets_c: dict[str, float],
        busy: set[str],
    ) -> None:
        """Set its loops in `flows` and its generators in `outlets_c`, unless they are `busy`."""
        layers_c, tuning = estimate.layers_c, self._tuning
        cheapness = prices.cheapness(prices.marginal)
        air_c = estimate.readings.get(AIR_TEMP, UNKNOWN_AIR_C)
        usual_c = self._lowest_c + tuning.outlet_above_band_k
        demand_kw = sum(
            estimate.readings.get(f"{name}.heat_kw", kw) for name, kw in self._design_kw.items()
        )

        def recharge_kw(share: float) -> float:
            return self._recharge_kw(layers_c[self._name], share, usual_c)

        aimed_kw, bought_kw = (
            recharge_kw(tuning.charge_share + tuning.charge_per_cheapness * prices.cheapness(price))
            for price in (prices.marginal, prices.buy)
        )
        wanted_kw = self._feed_directly(layers_c, usual_c, demand_kw + aimed_kw, flows)
        unmet_kw = wanted_kw - aimed_kw

        free = [unit for unit in self._units if unit.name not in busy]
        if len(free) > 1:
            free.sort(key=lambda unit: self._heat_price(unit, layers_c, usual_c, air_c, prices))
        for unit in free:
            if unit is not free[0]:
                wanted_kw = unmet_kw + recharge_kw(BACKUP_LAYERS / self._tank.layers)
            elif aimed_kw > bought_kw:  # what it charges for the sun's sake, the sun must cover
                share = max(self._power_per_heat(unit, layers_c, usual_c, air_c), TINY)
                wanted_kw = min(wanted_kw, max(prices.spare_kw / share, unmet_kw + bought_kw))
            aim_c = unit.max_outlet_c if cheapness > tuning.boost_cheapness else usual_c
            if demand_kw < unit.device.min_heat_kw:  # it will rest, and the tank cool meanwhile
                aim_c = max(aim_c, self._standby_c)
                if layers_c[self._name][0] < self._lowest_c + KEEP_WARM_K and unit is free[0]:
                    wanted_kw = max(wanted_kw, unit.device.min_heat_kw)
            aim_c = min(max(aim_c, unit.device.min_outlet_c), unit.max_outlet_c)
            outlet_c = outlets_c[unit.name] = held_outlets_c.get(unit.name, aim_c)
            if wanted_kw > max(unit.device.min_heat_kw / 2, TINY):
                busy.add(unit.name)
                asked = outlet_c, wanted_kw, float(unit.device.most_heat_kw(air_c))
                heat_kw, delivered_kw = self._set_sink(unit, layers_c, *asked, flows)
                if isinstance(unit.device, HeatPump):
                    flows |= self._source_flows(unit, unit.device, layers_c, outlet_c, heat_kw)
                unmet_kw -= delivered_kw

    def _feed_directly(
        self, layers_c: Layers, usual_c: float, wanted_kw: float, flows: dict[str, float]
    ) -> float:
        """Returns what is still wanted."""
        bottom_c = layers_c[self._name][-1]
        for line in _warmest_first(self._direct, layers_c):
            gain_kj_kg = CP * (at_port(layers_c, line.origin) - bottom_c)
            hot_kg_s = line.hot_kg_s(layers_c, max(usual_c, bottom_c + self._tuning.preheat_k))
            flows[line.loop] = min(max(wanted_kw, 0) / max(gain_kj_kg, TINY), hot_kg_s)
            wanted_kw -= flows[line.loop] * gain_kj_kg
        return wanted_kw

    def _heat_price(
        self, unit: _Unit, layers_c: Layers, outlet_c: float, air_c: float, prices: Prices
    ) -> float:
        """Of a kWh at full load. A generator that cannot reach the band comes last."""
        if unit.max_outlet_c < self._lowest_c:
            return float("inf")
        device, share = unit.device, self._power_per_heat(unit, layers_c, outlet_c, air_c)
        price = share * (
            prices.marginal if share * device.max_heat_kw < prices.spare_kw else prices.buy
        )
        if isinstance(device, Boiler):
            fuel_share = device.fuel_kw(device.max_heat_kw) / device.max_heat_kw
            price += fuel_price(self._co2_weight, device) * fuel_share
        return price

    def _power_per_heat(
        self, unit: _Unit, layers_c: Layers, outlet_c: float, air_c: float
    ) -> float:
        device = unit.device
        if isinstance(device, Heater):
            return float(device.power_kw(device.max_heat_kw, outlet_c, air_c) / device.max_heat_kw)
        assert isinstance(device, HeatPump)
        source_c = max(at_port(layers_c, line.origin) for line in unit.sources)
        return float(power_per_heat(device, source_c - self._tuning.source_drop_k, outlet_c))

    def _recharge_kw(self, layers_c: list[float], share: float, outlet_c: float) -> float:
        """The tank's loss, and what brings its hot part to this share."""
        tuning, return_c = self._tuning, outlet_c - self._drop_k
        hot_k = sum(
            min(max(1 + (temp_c - self._lowest_c) / THERMOCLINE_K, 0), 1) * (temp_c - return_c)
            for temp_c in layers_c
        ) / len(layers_c)
        aim_k = min(max(share, self._reserve_share), FULL_SHARE) * self._drop_k
        missing_kwh = self._tank.mass_kg * CP * (aim_k - hot_k) / 3600
        # A tank that has gone cold throughout needs more than its usual swing of temperature.
        cold_kwh = self._tank.mass_kg * CP * max(return_c - layers_c[0], 0) / 3600
        loss_kw = self._tank.loss_kw_k * (outlet_c - self._tank.room_temp_c)
        return loss_kw + (missing_kwh + cold_kwh) / tuning.charge_time_h

    def _set_sink(
        self,
        unit: _Unit,
        layers_c: Layers,
        outlet_c: float,
        wanted_kw: float,
        most_kw: float,
        flows: dict[str, float],
    ) -> tuple[float, float]:
        """Preheated water first. Returns the generator's output, and what the tank gains."""
        bottom_c = layers_c[self._name][-1]
        own = [line for line in unit.sinks if line.origin.component == self._name]
        stores = _warmest_first([line for line in unit.sinks if line not in own], layers_c)
        gain_kj_kg = CP * max(outlet_c - bottom_c, LEAST_LIFT_K)
        wanted_kg_s = left_kg_s = wanted_kw / gain_kj_kg
        heat_kw = 0.0
        for line in (*stores, *own):
            lift_k = outlet_c - at_port(layers_c, line.origin)
            most_kg_s = line.most_kg_s
            if own and line not in own:
                # It must leave the heat pump enough to do for its minimum load.
                least_lift_k = unit.device.min_heat_kw / (CP * wanted_kg_s)
                hot_kg_s = line.hot_kg_s(layers_c, bottom_c + self._tuning.preheat_k)
                most_kg_s = hot_kg_s if lift_k > least_lift_k else 0.0
            flows[line.loop] = min(left_kg_s, most_kg_s)
            left_kg_s -= flows[line.loop]
            heat_kw += flows[line.loop] * CP * lift_k
        beyond_kw = max(heat_kw - most_kw, 0)
        output_kw = max(heat_kw - beyond_kw, unit.device.min_heat_kw, TINY)
        return output_kw, (wanted_kg_s - left_kg_s) * gain_kj_kg - beyond_kw

    def _source_flows(
        self, unit: _Unit, pump: HeatPump, layers_c: Layers, outlet_c: float, heat_kw: float
    ) -> dict[str, float]:
        """Tanks join, warmest first, as long as the water would come back cooler than it left."""
        others = [line for line in unit.sources if line.origin.component != self._name]
        lines = _warmest_first(others or unit.sources, layers_c)
        warmest_c = at_port(layers_c, lines[0].origin)
        source_kw = heat_kw * max(1 - power_per_heat(pump, warmest_c, outlet_c), 0.1)
        design_kg_s = source_kw / (CP * self._tuning.source_drop_k)

        flows: dict[str, float] = {}
        leaving_c, carried = -float("inf"), 0.0
        for line in lines:
            temp_c = at_port(layers_c, line.origin)
            if temp_c < leaving_c + LEAST_LIFT_K:
                break
            rationed_kg_s = line.tank_kg / (3600 * self._tuning.store_turnover_h)
            rationed = not line.has_waste_heat and len(lines) > 1
            flows[line.loop] = min(rationed_kg_s if rationed else design_kg_s, line.most_kg_s)
            carried += flows[line.loop] * temp_c
            leaving_c = (carried - source_kw / CP) / sum(flows.values())

        mixed_c = carried / sum(flows.values())
        most_drop_k = min(MOST_SOURCE_DROP_K, max(mixed_c - pump.min_source_c, LEAST_LIFT_K) / 2)
        faster = max((mixed_c - leaving_c) / most_drop_k, 1.0)
        return {loop: faster * flow for loop, flow in flows.items()}


def _warmest_first(lines: list[_Line], layers_c: Layers) -> list[_Line]:
    return sorted(lines, key=lambda line: -at_port(layers_c, line.origin))
