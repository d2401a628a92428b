"""Rule-based control: the baseline, and the last fallback.

These are the sequences that a controls engineer would commission, derived from the plant's loops.
They use present readings only. `benchmarks/tune_rules.py` tunes their settings.
"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean

import pandas as pd

from heatloop.components.battery import Battery
from heatloop.components.collector.model import Collector
from heatloop.components.generator.base import HeatGenerator
from heatloop.components.process.model import Process
from heatloop.components.pv import PV
from heatloop.controller.decision import Decision, SetpointSource, answer
from heatloop.controller.estimation.estimator import Estimate, Estimator
from heatloop.controller.estimation.state import stores
from heatloop.controller.outlet_hold import OutletHold
from heatloop.controller.rules.charging import PriceLevels, TankCharging
from heatloop.controller.tariff import curtails_pv, weighted_prices
from heatloop.core import signals, water
from heatloop.core.messages import Measurement
from heatloop.core.signals import Values
from heatloop.core.timebase import STEPS_PER_DAY, STEPS_PER_HOUR
from heatloop.plant.hydraulics import at_port
from heatloop.plant.loops import Leg
from heatloop.plant.plant import Plant

TRANSFER_K = 5.0
"""A transfer runs while its origin is this much warmer than the mean of its target."""
MIN_SOLAR_SHARE = 0.05
"""Solar pumps stay enabled at this share of their range; their own thermostat starts them."""
UNKNOWN_GHI_W_M2 = 400.0
DRAW_STEPS = 6 * STEPS_PER_HOUR


@dataclass(frozen=True)
class _Field:
    collector: Collector
    loops: Mapping[str, float]


class Rules:
    def __init__(self, plant: Plant, co2_weight: float) -> None:
        self._plant, self._co2_weight, self._tuning = plant, co2_weight, plant.rules
        self._max_kg_s = plant.commanded_loops()
        served = plant.consumers_by_tank()
        served |= _stores_before(plant, served)
        self._charging = [
            TankCharging(plant, tank, users, self._tuning, co2_weight)
            for tank, users in served.items()
        ]
        self._fields = [
            _Field(collector, {loop: self._max_kg_s[loop] for loop in plant.loops_through(name)})
            for name, collector in plant.devices_of(Collector).items()
        ]
        self._transfers: dict[str, Leg] = {
            name: loop.main_leg
            for name, loop in plant.loops.items()
            if not loop.main_leg.via and loop.main_leg.target.component not in served
        }
        self._idle_outlets_c = {
            n: p.min_outlet_c for n, p in plant.devices_of(HeatGenerator).items()
        }
        self._pvs, self._kept = plant.devices_of(PV), stores(plant)
        self._batteries = plant.devices_of(Battery)
        self._usual_price: float | None = None
        self._drawn_kw: deque[float] = deque(maxlen=DRAW_STEPS)

    def setpoints(self, estimate: Estimate, held_outlets_c: Mapping[str, float]) -> Values:
        """Call it once a step, as it keeps running means."""
        prices = self._prices(estimate.readings)
        flows = (
            dict.fromkeys(self._max_kg_s, 0.0) | self._solar(estimate) | self._overflow(estimate)
        )
        outlets_c = dict(self._idle_outlets_c)
        busy: set[str] = set()
        for charging in self._charging:
            charging.charge(estimate, prices, held_outlets_c, flows, outlets_c, busy)
        return (
            {signals.flow_set(n): min(flow, self._max_kg_s[n]) for n, flow in flows.items()}
            | {f"{n}.outlet_set_c": held_outlets_c.get(n, c) for n, c in outlets_c.items()}
            | {
                f"{n}.limit_set_kw": 0.0 if curtails_pv(prices.buy) else p.max_kw
                for n, p in self._pvs.items()
            }
            | self._stores(estimate, prices)
        )

    def _prices(self, readings: Values) -> PriceLevels:
        grid = self._plant.grid
        buy, sell = weighted_prices(
            self._co2_weight,
            readings.get(signals.BUY, grid.buy_eur_kwh),
            readings.get(signals.SELL, grid.sell_eur_kwh),
            grid.co2_kg_kwh,
        )
        # Against the mean of what the generators draw, or they would switch themselves on and off.
        self._drawn_kw.append(sum(readings.get(f"{n}.power_kw", 0) for n in self._idle_outlets_c))
        spare_kw = self._spare_kw(readings) + self._drawn_kw[-1]
        marginal = sell if spare_kw > max(fmean(self._drawn_kw), 0) else buy
        usual = marginal if self._usual_price is None else self._usual_price
        self._usual_price = usual + (marginal - usual) / STEPS_PER_DAY
        return PriceLevels(buy, marginal, usual, spare_kw)

    def _spare_kw(self, readings: Values) -> float:
        """What the plant would sell if its batteries rested."""
        charging_kw = sum(readings.get(f"{name}.power_kw", 0) for name in self._batteries)
        return readings.get(signals.EXPORT, 0) - readings.get(signals.IMPORT, 0) + charging_kw

    def _stores(self, estimate: Estimate, prices: PriceLevels) -> Values:
        """Batteries keep the meter at zero, or fill while buying pays. Moved demand is made up."""
        spare_kw, batteries, setpoints = self._spare_kw(estimate.readings), self._batteries, {}
        for name, store in self._kept.items():
            if name in batteries:
                wanted_kw = store.max_kw if prices.buy < 0 else spare_kw
            else:
                wanted_kw = -estimate.state.stores_kwh[name] * STEPS_PER_HOUR
            setpoints[store.setpoint] = min(max(wanted_kw, -store.max_kw), store.max_kw)
            spare_kw -= setpoints[store.setpoint] * (name in batteries)
        return setpoints

    def _solar(self, estimate: Estimate) -> dict[str, float]:
        """Matched flow: in proportion to the light, for a steady rise in temperature."""
        ghi_w_m2 = estimate.readings.get(signals.GHI, UNKNOWN_GHI_W_M2)
        flows: dict[str, float] = {}
        for field in self._fields:
            absorbed_kw = field.collector.area_m2 * field.collector.optical_share * ghi_w_m2 / 1000
            total_kg_s = absorbed_kw / (water.TYPICAL_KJ_KG_K * self._tuning.solar_rise_k)
            share = max(total_kg_s / sum(field.loops.values()), MIN_SOLAR_SHARE)
            flows |= {loop: share * max_kg_s for loop, max_kg_s in field.loops.items()}
        return flows

    def _overflow(self, estimate: Estimate) -> dict[str, float]:
        """A full store passes heat on to a cooler one."""
        layers_c = estimate.layers_c
        return {
            name: self._max_kg_s[name]
            for name, (origin, _, target) in self._transfers.items()
            if fmean(layers_c[origin.component]) > self._tuning.overflow_c
            and at_port(layers_c, origin) > fmean(layers_c[target.component]) + TRANSFER_K
        }


def _stores_before(
    plant: Plant, served: Mapping[str, dict[str, Process]]
) -> dict[str, dict[str, Process]]:
    """Where no generator heats a supply tank, the tanks that feed it are charged in its place."""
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


class RulesController:
    """The rules as a controller of their own."""

    def __init__(self, plant: Plant, rules: Rules) -> None:
        self._rules, self._estimator, self._hold = rules, Estimator(plant), OutletHold(plant)

    def prepare(self, now: pd.Timestamp) -> None:
        pass

    def decide(self, measurement: Measurement, received: float) -> Decision:
        estimate = self._estimator.update(measurement.time, measurement.values)
        values = self._rules.setpoints(estimate, self._hold.held_c(measurement.time))
        self._hold.note(values)
        self._estimator.note(values)
        return Decision(answer(measurement, values), SetpointSource.RULES, flags=estimate.flags)

    def close(self) -> None:
        pass
