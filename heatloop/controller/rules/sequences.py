"""Rule-based control: the baseline, and the last fallback.

These are the sequences that a controls engineer would commission, derived from the plant's loops.
They use present readings only. `benchmarks/tune_rules.py` tunes their settings.
"""

import math
from collections.abc import Mapping
from statistics import fmean
from typing import Any, ClassVar

from heatloop.components.base import Component
from heatloop.components.generator.base import HeatGenerator
from heatloop.components.protocol.conformance import attempt, require
from heatloop.components.protocol.control import Situation
from heatloop.components.roles import (
    ElectricStorage,
    HeatConsumer,
)
from heatloop.controller.estimation.estimator import Estimate
from heatloop.controller.rules.charging import PriceLevels, TankCharging
from heatloop.controller.tariff import weighted_prices
from heatloop.core import signals
from heatloop.core.errors import InputError
from heatloop.core.ports import at_port
from heatloop.core.remembering import Remembering
from heatloop.core.signals import Values
from heatloop.core.timebase import STEPS_PER_DAY, STEPS_PER_HOUR
from heatloop.plant.loops import Leg
from heatloop.plant.plant import Plant

TRANSFER_K = 5.0
"""A transfer runs while its origin is this much warmer than the mean of its target."""
DRAW_STEPS = 6 * STEPS_PER_HOUR
"""The number of control steps over which the generators' electricity is averaged."""


class Rules(Remembering):
    """The rule-based control law, which maps a state estimate to setpoints.

    It charges the supply tanks in merit order, and leaves other devices to their own rules.
    """

    remembered: ClassVar[Mapping[str, Any]] = {"usual_price": float | None, "drawn_kw": list[float]}

    def __init__(self, plant: Plant, co2_weight: float) -> None:
        self._plant, self._co2_weight, self._tuning = plant, co2_weight, plant.rules
        self._max_kg_s = plant.commanded_loops()
        served = plant.consumers_by_tank()
        served |= _stores_before(plant, served)
        self._charging = [
            TankCharging(plant, tank, consumers, self._tuning, co2_weight)
            for tank, consumers in served.items()
        ]
        self._transfers: dict[str, Leg] = {
            name: loop.main_leg
            for name, loop in plant.loops.items()
            if not loop.main_leg.via and loop.main_leg.target.component not in served
        }
        self._idle_outlets_c = {
            n: p.min_outlet_c for n, p in plant.devices_of(HeatGenerator).items()
        }
        self._installations, self._settings = plant.installations(), dict(self._tuning)
        self._own_signals = {name: device.own_signals for name, device in plant.devices.items()}
        self._states = {
            name: [variable.quantity for variable in device.state_variables()]
            for name, device in plant.devices.items()
        }
        self._idle, self._batteries = plant.idle_setpoints(), plant.devices_of(ElectricStorage)
        self._usual_price: float | None = None
        self._drawn_kw: list[float] = []

    def setpoints(self, estimate: Estimate, held_outlets_c: Mapping[str, float]) -> Values:
        """Return a value for every setpoint. Call it once a step, as it keeps running means."""
        prices = self._prices(estimate.readings)
        flows = dict.fromkeys(self._max_kg_s, 0.0) | self._overflow(estimate)
        own = self._by_components(estimate, prices, flows)
        outlets_c = dict(self._idle_outlets_c)
        busy: set[str] = set()
        for charging in self._charging:
            charging.charge(estimate, prices, held_outlets_c, flows, outlets_c, busy)
        return (
            self._idle
            | own
            | {signals.flow_set(n): min(flow, self._max_kg_s[n]) for n, flow in flows.items()}
            | {f"{n}.outlet_set_c": held_outlets_c.get(n, c) for n, c in outlets_c.items()}
        )

    def _prices(self, readings: Values) -> PriceLevels:
        """Return the present price levels, and update the running means behind them."""
        grid = self._plant.grid
        buy, sell = weighted_prices(
            self._co2_weight,
            readings.get(signals.BUY, grid.buy_eur_kwh),
            readings.get(signals.SELL, grid.sell_eur_kwh),
            grid.co2_kg_kwh,
        )
        # Against the mean of what the generators draw, or they would switch themselves on and off.
        drawn_kw = sum(readings.get(f"{n}.power_kw", 0) for n in self._idle_outlets_c)
        self._drawn_kw = [*self._drawn_kw, drawn_kw][-DRAW_STEPS:]
        spare_kw = self._spare_kw(readings) + self._drawn_kw[-1]
        marginal = sell if spare_kw > max(fmean(self._drawn_kw), 0) else buy
        usual = marginal if self._usual_price is None else self._usual_price
        self._usual_price = usual + (marginal - usual) / STEPS_PER_DAY
        return PriceLevels(buy, marginal, usual, spare_kw)

    def _spare_kw(self, readings: Values) -> float:
        """Return the power that the plant would export if its batteries were idle."""
        charging_kw = sum(readings.get(f"{name}.power_kw", 0) for name in self._batteries)
        return readings.get(signals.EXPORT, 0) - readings.get(signals.IMPORT, 0) + charging_kw

    def _by_components(
        self, estimate: Estimate, prices: PriceLevels, flows: dict[str, float]
    ) -> Values:
        """Apply each component's own rule. Put its flows in `flows`, and return the rest."""
        spare_kw, setpoints = self._spare_kw(estimate.readings), {}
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
            )
            for key, value in _applied_rule(name, device, situation).items():
                if at.signal(key) in self._idle:
                    setpoints[at.signal(key)] = min(max(value, own[key].min), own[key].max)
                elif any(key == connection.loop for connection in at.connections):
                    flows[key] = max(value, 0.0)
                else:
                    raise InputError(f"the rule of {name} sets '{key}', which is none of its own")
            if name in self._batteries:
                spare_kw -= setpoints.get(at.signal("power_set_kw"), 0.0)
        return setpoints

    def _overflow(self, estimate: Estimate) -> dict[str, float]:
        """Return the flows with which full stores pass heat on to cooler ones, by loop."""
        layers_c = estimate.layers_c
        return {
            name: self._max_kg_s[name]
            for name, (origin, _, target) in self._transfers.items()
            if fmean(layers_c[origin.component]) > self._tuning.overflow_c
            and at_port(layers_c, origin) > fmean(layers_c[target.component]) + TRANSFER_K
        }


def _applied_rule(name: str, device: Component, situation: Situation) -> Values:
    """Return what a component's rule sets. A fault in a user's rule gets one clear message."""
    try:
        values = attempt("rule", lambda: {k: float(v) for k, v in device.rule(situation).items()})
        require([f"a finite value for '{k}'" for k, v in values.items() if not math.isfinite(v)])
    except ValueError as error:
        raise InputError(f"devices.{name}: its class {error}; see docs/components.md") from None
    return values


def _stores_before(
    plant: Plant, served: Mapping[str, dict[str, HeatConsumer]]
) -> dict[str, dict[str, HeatConsumer]]:
    """Return the tanks to charge, each with the consumers that it serves.

    Where no generator heats a supply tank, the tanks that feed it are charged in its place.
    """
    legs = [loop.main_leg for loop in plant.loops.values()]
    heated = {
        loop.main_leg.target.component
        for name in plant.devices_of(HeatGenerator)
        for loop in plant.sink_loops(name).values()
    }
    found = dict(served)
    for _ in plant.tanks:
        for origin, via, target in legs:
            if not via and target.component in found.keys() - heated:
                found.setdefault(origin.component, found[target.component])
    return found
