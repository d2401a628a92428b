"""Rule-based control: the baseline, and the last fallback.

These are the sequences that a controls engineer would commission, derived from the plant's loops.
They use present readings only. `heatloop tune` tunes their settings.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean
from typing import Any, ClassVar

from heatloop.components.base import Component
from heatloop.components.generator.base import HeatGenerator
from heatloop.components.protocol.conformance import attempt, require
from heatloop.components.protocol.control import Situation
from heatloop.components.roles import ColdConsumer, ElectricStorage, HeatRejector
from heatloop.controller.estimation.cycling import CyclingMonitor, GeneratorStatus
from heatloop.controller.estimation.estimator import Estimate
from heatloop.controller.rules.charging import ZoneCharging
from heatloop.controller.rules.commands import Commands, PriceLevels
from heatloop.controller.rules.cooling import TankCooling
from heatloop.controller.rules.passive import PassiveLoops
from heatloop.controller.rules.requests import Request
from heatloop.controller.rules.zones import zones_fed_by, zones_of
from heatloop.controller.tariff import fuel_prices, weighted_prices
from heatloop.core import signals
from heatloop.core.errors import InputError
from heatloop.core.remembering import Remembering
from heatloop.core.signals import Values
from heatloop.core.timebase import STEP_S, STEPS_PER_DAY, STEPS_PER_HOUR
from heatloop.plant.control import ENABLE, SgReady
from heatloop.plant.plant import Plant

DRAW_STEPS = 6 * STEPS_PER_HOUR
"""The number of control steps over which the generators' electricity is averaged."""
LIMIT_SHARE = 0.95
"""The share of the connection's limit that the rules use, for what changes within a step."""
OVERHEAT_K = 5.0
"""A dry cooler serves any other tank whose mean is within this of its temperature limit."""


class Rules(Remembering):
    """The rule-based control law, which maps a state estimate to setpoints.

    It cools and charges the tanks in merit order, and leaves other devices to their own rules.
    """

    remembered: ClassVar[Mapping[str, Any]] = {"usual_price": float | None, "drawn_kw": list[float]}

    def __init__(self, plant: Plant, co2_weight: float) -> None:
        self._plant, self._co2_weight, self._tuning = plant, co2_weight, plant.rules
        self._max_kg_s, self._fuels = plant.commanded_loops(), plant.fuels()
        self._shares = {loop: plant.capacity_share(loop) for loop in self._max_kg_s}
        self._charging: list[ZoneCharging] = []
        for zone in (zones := zones_of(plant)):
            fed = zones_fed_by(plant, zone, zones)
            after = [done for done in self._charging if any(done.zone is z for z in fed)]
            self._charging.append(ZoneCharging(plant, zone, after))
        units = [name for zone in self._charging for unit in zone.units for name in unit.names]
        self._shares_a_generator = len(set(units)) < len(units)
        by_tank = {charging.zone.tank: charging for charging in reversed(self._charging)}
        self._cooling = [
            TankCooling(plant, tank, consumers, by_tank)
            for tank, consumers in plant.consumers_by_tank(ColdConsumer).items()
        ]
        served = {zone.tank for zone in zones if zone.consumers}
        heated = {charging.zone.tank for charging in self._charging if charging.units}
        self._passive = PassiveLoops(plant, served, heated)
        self._installations = plant.installations()
        self._settings = {key: value for key, value in self._tuning if value is not None}
        self._own_signals = {name: device.own_signals for name, device in plant.devices.items()}
        self._states = {
            name: [variable.quantity for variable in device.state_variables()]
            for name, device in plant.devices.items()
        }
        self._idle, self._batteries = plant.idle_setpoints(), plant.devices_of(ElectricStorage)
        self._idle_outlets_c = {
            name: self._idle[f"{name}.outlet_set_c"] for name in plant.devices_of(HeatGenerator)
        }
        in_series = plant.generators_in_series()
        self._stops = {
            name: [
                signals.flow_set(c.loop)
                for c in self._installations[name].connections
                if c.loop in self._max_kg_s and name not in in_series
            ]
            or [f"{name}.outlet_set_c"]
            for name in self._idle_outlets_c
        }
        """By generator, the setpoints that stop it when they are idle."""
        self._requests = {
            request.name: CyclingMonitor(plant, request.name.partition(".")[0])
            for request in plant.requests()
        }
        self._rejects_heat = bool(plant.devices_of(HeatRejector))
        connection_kw = LIMIT_SHARE * (plant.grid.max_import_kw or math.inf)
        self._limit_kw = min(connection_kw, self._tuning.import_limit_kw or math.inf)
        self._usual_price: float | None = None
        self._drawn_kw: list[float] = []

    def setpoints(
        self,
        estimate: Estimate,
        held_outlets_c: Mapping[str, float],
        requests: Mapping[str, Request] = {},
    ) -> Values:
        """Return a value for every setpoint. Call it once a step, as it keeps running means."""
        prices, flows = self._prices(estimate.readings), dict.fromkeys(self._max_kg_s, 0.0)
        blocked = [name for name, request in requests.items() if request.is_blocked]
        estimate, outlets_c = _without(estimate, blocked), dict(self._idle_outlets_c)
        step = Commands(estimate, prices, held_outlets_c, flows, outlets_c, requests)
        step.power_left_kw = self._limit_kw + prices.spare_kw
        self._passive.overflow(step)
        own = self._by_components(step)
        for cooling in self._cooling:
            cooling.cool(step)
        self._passive.boost(step)
        for charging in self._by_priority(step):
            charging.charge(step)
        self._passive.follow(step)
        flows = {n: min(kg_s / self._shares[n], self._max_kg_s[n]) for n, kg_s in flows.items()}
        values = (
            self._idle
            | own
            | {signals.flow_set(name): flow_kg_s for name, flow_kg_s in flows.items()}
            | {f"{n}.outlet_set_c": held_outlets_c.get(n, c) for n, c in step.outlets_c.items()}
        )
        values |= {setpoint: self._idle[setpoint] for n in blocked for setpoint in self._stops[n]}
        for request, cycling in self._requests.items():
            is_enable = request.endswith(ENABLE)
            values[request] = float(cycling.is_called(values) if is_enable else SgReady.NORMAL)
        return values

    def _by_priority(self, step: Commands) -> list[ZoneCharging]:
        """Return the zones in the order of charging. Of those that share a generator, one below
        its band comes first, then one that is running out, and then the hotter one."""
        if not self._shares_a_generator:
            return self._charging
        supplies = [charging for charging in self._charging if charging.zone.consumers]
        supplies.sort(
            key=lambda zone: (
                min(zone.spare_k(step), 0),
                not zone.is_running_out(step),
                -zone.need(step).lowest_c,
            )
        )
        if step.requests:  # a generator that is told to charge begins with the zone that calls it
            supplies.sort(key=lambda zone: not zone.calls_a_generator(step))
        # A zone that heats itself only from other tanks must say first what it takes from them.
        supplies.sort(key=lambda zone: bool(zone.units))
        return supplies + [charging for charging in self._charging if charging not in supplies]

    def _prices(self, readings: Values) -> PriceLevels:
        """Return the present price levels, and update the running means behind them."""
        grid, weight = self._plant.grid, self._co2_weight
        flat_buy, flat_sell = grid.prices_eur_kwh(None)
        paid = readings.get(signals.BUY, flat_buy), readings.get(signals.SELL, flat_sell)
        buy, sell = weighted_prices(weight, *paid, grid.co2_kg_kwh)
        fuels = fuel_prices(self._fuels, weight, readings)
        # Against the mean of what the generators draw, or they would switch themselves on and off.
        drawn_kw = sum(readings.get(f"{n}.power_kw", 0) for n in self._idle_outlets_c)
        self._drawn_kw = [*self._drawn_kw, drawn_kw][-DRAW_STEPS:]
        spare_kw = self._spare_kw(readings) + self._drawn_kw[-1]
        marginal = sell if spare_kw > max(fmean(self._drawn_kw), 0) else buy
        usual = marginal if self._usual_price is None else self._usual_price
        self._usual_price = usual + (marginal - usual) / STEPS_PER_DAY
        return PriceLevels(buy, sell, marginal, usual, spare_kw, fuels, 1 - weight)

    def _surplus_k(self, step: Commands) -> dict[str, float]:
        """Return how far each tank is above the temperature from which it is to reject heat."""
        layers_c, tanks = step.estimate.layers_c, self._plant.tanks
        found = {
            name: fmean(layers_c[name]) - t.max_temp_c + OVERHEAT_K for name, t in tanks.items()
        }
        for cooling in self._cooling:
            found |= cooling.surplus_k(step)
        return found

    def _spare_kw(self, readings: Values) -> float:
        """Return the power that the plant would export if its batteries were idle."""
        charging_kw = sum(readings.get(f"{name}.power_kw", 0) for name in self._batteries)
        return readings.get(signals.EXPORT, 0) - readings.get(signals.IMPORT, 0) + charging_kw

    def _by_components(self, step: Commands) -> Values:
        """Apply each component's own rule. Put its flows in `step`, and return the rest."""
        estimate, prices = step.estimate, step.prices
        spare_kw, setpoints = self._spare_kw(estimate.readings), {}
        surplus_k = self._surplus_k(step) if self._rejects_heat else {}
        cheapness, states = prices.cheapness(prices.marginal), estimate.state.device_states
        for name, device in self._plant.devices.items():
            at, own = self._installations[name], self._own_signals[name]
            situation = Situation(
                at,
                estimate.readings,
                {quantity: states[at.signal(quantity)] for quantity in self._states[name]},
                estimate.layers_c,
                prices.buy,
                cheapness,
                spare_kw,
                self._settings,
                prices.sell,
                prices.money_weight,
                surplus_k,
                -spare_kw - self._limit_kw,
            )
            for key, value in _applied_rule(name, device, situation).items():
                if at.signal(key) in self._idle:
                    setpoints[at.signal(key)] = min(max(value, own[key].min), own[key].max)
                elif any(key == connection.loop for connection in at.connections):
                    if key in self._shares:  # or a consumer's valve sets it
                        step.flows[key] = max(value, 0.0) * self._shares[key]
                else:
                    raise InputError(f"the rule of {name} sets '{key}', which is none of its own")
            if name in self._batteries:
                spare_kw -= setpoints.get(at.signal("power_set_kw"), 0.0)
        return setpoints


def _without(estimate: Estimate, blocked: list[str]) -> Estimate:
    """Return an estimate in which these generators rest, so that others guard the band."""
    if not blocked:
        return estimate
    absent = dict.fromkeys(blocked, GeneratorStatus(wait_s=STEP_S))
    state = replace(estimate.state, generators={**estimate.state.generators, **absent})
    return replace(estimate, state=state)


def _applied_rule(name: str, device: Component, situation: Situation) -> Values:
    """Return what a component's rule sets. A fault in a user's rule gets one clear message."""
    try:
        values = attempt("rule", lambda: {k: float(v) for k, v in device.rule(situation).items()})
        require([f"a finite value for '{k}'" for k, v in values.items() if not math.isfinite(v)])
    except ValueError as error:
        raise InputError(f"devices.{name}: its class {error}; see docs/components.md") from None
    return values
