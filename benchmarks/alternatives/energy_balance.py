"""The MILP that most planners use, built with oemof.solph and solved by HiGHS.

Tanks are stores of energy without a temperature, and each generator has a COP for each step that
follows from the forecast air and fixed outlets. It has minimum loads, start costs, the peak charge
and the import limit. Its step of an hour is as long as any preset's minimum run or rest.
"""

import math
from collections.abc import Iterator
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from oemof import solph

from benchmarks.alternatives.electric_system import ElectricSystem
from heatloop.components.collector.component import Collector
from heatloop.components.generator.base import HeatGenerator
from heatloop.components.roles import ColdConsumer, Consumer
from heatloop.controller.estimation.state import PlantState
from heatloop.controller.horizon import TimeGrid
from heatloop.controller.rules.requirement import Requirements
from heatloop.controller.tariff import fuel_prices
from heatloop.core import signals
from heatloop.core.water import TYPICAL_KJ_KG_K as CP
from heatloop.plant.plant import Plant
from heatloop.series.conditions import Conditions

SHORT_EUR_KWH = 3.0
"""The penalty on demand that is not met."""
FULL_SHARE = 0.9


class Settings(NamedTuple):
    reserve_share: float
    """The part of each tank that the plan keeps charged."""
    outlet_share: float
    """The outlet at which tanks are charged, from the rules' at 0 to the highest at 1."""


class Store(NamedTuple):
    """A tank of consumers. For cold, temperatures are negated."""

    bus: solph.Bus
    charged_c: np.ndarray
    empty_c: np.ndarray
    capacity_kwh: float


class EnergyBalance(ElectricSystem):
    """One horizon's energy system, with the tanks and what heats or cools them."""

    def __init__(
        self,
        plant: Plant,
        settings: Settings,
        grid: TimeGrid,
        state: PlantState,
        forecast: Conditions,
    ) -> None:
        super().__init__(plant, grid, state, forecast)
        self._settings = settings
        self._stores = {tank: self._store(tank) for tank in plant.consumers_by_tank(Consumer)}
        self._recovered: dict[str, solph.Bus] = {}
        self._heat_prices: dict[str, list[float]] = {tank: [] for tank in self._stores}
        in_series, generators = plant.generators_in_series(), plant.devices_of(HeatGenerator)
        units = [[name] for name in generators if name not in in_series] + plant.generator_chains()
        for names in sorted(units, key=lambda names: not self._chilled(names[0])):
            self._add_unit(names)
        for name, collector in plant.devices_of(Collector).items():
            self._add_collector(name, collector)
        for tank, store in self._stores.items():
            self._add_storage(tank, store)

    def outlet_c(self, generator: str) -> float | None:
        """Return the outlet that the plan assumes now, if a generator heats one tank by itself."""
        tanks = self._heated(generator)
        if (
            len(tanks) != 1
            or self._chilled(generator)
            or generator in self._plant.generators_in_series()
        ):
            return None
        return min(float(self._stores[tanks[0]].charged_c[0]), self._plant.max_outlet_c(generator))

    def _store(self, tank: str) -> Store:
        """Add a tank's bus with its demand, and return its temperatures."""
        plant, consumers = self._plant, self._plant.consumers_by_tank(Consumer)[tank]
        needs, bus = Requirements(plant, consumers), self._bus(tank)
        hours = [needs.now({}, air_c) for air_c in self._air_c.tolist()]
        lowest_c = np.array([need.lowest_c for need in hours])
        charged_c = np.array([need.target_c for need in hours])
        if tank not in plant.consumers_by_tank(ColdConsumer):
            usual_c = lowest_c + plant.rules.outlet_above_band_k
            heaters = (n for n in plant.devices_of(HeatGenerator) if tank in self._targets(n))
            highest_c = min(
                filter(lambda c: c > usual_c.max(), map(plant.max_outlet_c, heaters)),
                default=usual_c.max(),
            )
            charged_c = usual_c + self._settings.outlet_share * (highest_c - usual_c)
        empty_c = lowest_c - needs.design.drop_k
        demand_kw = sum(self._given[f"{name}.demand_kw"] for name in consumers)
        self._sink(f"{tank} demand", bus, nominal_capacity=1, fix=demand_kw)
        self._source(f"{tank} short", bus, variable_costs=SHORT_EUR_KWH)
        self._sink(f"{tank} spill", bus, variable_costs=SHORT_EUR_KWH)
        swing_k = float(np.mean(charged_c - empty_c))
        return Store(bus, charged_c, empty_c, plant.tanks[tank].mass_kg * CP * swing_k / 3600)

    def _add_storage(self, name: str, store: Store) -> None:
        """Add a tank, whose content at the end is worth the mean cost of the cheapest heat."""
        tank, consumers = self._plant.tanks[name], self._plant.consumers_by_tank(Consumer)[name]
        sign = next(iter(consumers.values())).sign
        lowest_c = Requirements(self._plant, consumers).now({}, float(self._air_c[0])).lowest_c
        layers_c = sign * np.array(self._state.layers_c[name])
        useful_k = (layers_c - store.empty_c[0]).clip(0) * (1 + (layers_c - lowest_c) / 3).clip(
            0, 1
        )
        level = min(tank.mass_kg * CP * useful_k.mean() / 3600 / store.capacity_kwh, 1.0)
        hours = self._step_h * np.arange(len(self._air_c) + 1)
        worth = np.zeros_like(self._air_c)
        worth[-1] = 0.98 * max(min(self._heat_prices[name], default=0.0), 0)
        loss_kw = tank.loss_kw_k * (layers_c.mean() - sign * tank.room_temp_c)
        self._add(
            solph.components.GenericStorage(
                label=f"{name} storage",
                inputs={store.bus: solph.Flow()},
                outputs={store.bus: solph.Flow()},
                nominal_capacity=store.capacity_kwh,
                initial_storage_level=level,
                min_storage_level=np.minimum(self._settings.reserve_share, level + hours / 10),
                max_storage_level=max(FULL_SHARE, level),
                balanced=False,
                fixed_losses_absolute=max(loss_kw, 0),
                storage_costs=-worth,
            )
        )

    def _targets(self, source: str) -> list[str]:
        legs = map(self._plant.heated_leg, self._plant.sink_loops(source))
        return list(dict.fromkeys(leg.target.component for leg in legs))

    def _heated(self, source: str) -> list[str]:
        """Return the tanks of consumers that a heat source heats, from the coolest."""
        tanks = [tank for tank in self._targets(source) if tank in self._stores]
        return sorted(tanks, key=lambda tank: self._stores[tank].charged_c.mean())

    def _origins(self, generator: str) -> list[str]:
        loops = self._plant.loops_through(generator, "source").values()
        return [loop.main_leg.origin.component for loop in loops]

    def _chilled(self, generator: str) -> str | None:
        cooled = self._plant.consumers_by_tank(ColdConsumer)
        return next((tank for tank in self._origins(generator) if tank in cooled), None)

    def _points(self, name: str, outlet_c: np.ndarray) -> Iterator[tuple[float, float, float]]:
        """Yield a generator's source, outlet and air temperatures in each step."""
        plant, others = self._plant, set(self._origins(name)) - set(self._targets(name))
        tanks_c = [fmean(self._state.layers_c[tank]) for tank in others]
        source_c = max(tanks_c, default=math.nan) - plant.rules.source_drop_k / 2
        for own_c, air_c in zip(outlet_c.tolist(), self._air_c.tolist(), strict=True):
            yield source_c if tanks_c else air_c, min(own_c, plant.max_outlet_c(name)), air_c

    def _shares(self, name: str, outlet_c: np.ndarray) -> np.ndarray:
        unit = self._plant.devices_of(HeatGenerator)[name]
        shares = [unit.electricity_share(*point) for point in self._points(name, outlet_c)]
        return np.asarray(np.multiply(shares, self._state.drift_factors.get(name, 1.0)))

    def _add_unit(self, names: list[str]) -> None:
        """Add a generator, or several in series with fixed parts of the lift."""
        plant, lead = self._plant, names[0]
        units, chilled = plant.devices_of(HeatGenerator), self._chilled(lead)
        if not (tanks := [chilled] if chilled else self._heated(lead)):
            return
        store = self._stores[tanks[0]]
        outlet_c = store.charged_c
        if chilled:
            outlet_c = np.full_like(
                outlet_c, (units[lead].min_outlet_c + units[lead].max_outlet_c) / 2
            )
        reached_c = [
            store.empty_c.mean(),
            *(min(plant.max_outlet_c(n), outlet_c.mean()) for n in names),
        ]
        lifts_k = np.diff(np.maximum.accumulate(reached_c)) + 1e-6
        parts = dict(zip(names, lifts_k / lifts_k.sum(), strict=True))
        fuels = fuel_prices(plant.fuels(), 0.0, self._given)
        power = np.sum([part * self._shares(name, outlet_c) for name, part in parts.items()], 0)
        fuel = sum(part * fuels.get(n, 0.0) * units[n].fuel_share() for n, part in parts.items())
        capacities_kw = {
            name: np.array(
                [units[name].capacity_kw(*point) for point in self._points(name, outlet_c)]
            )
            for name in names
        }
        most_kw = np.min([capacities_kw[name] / part for name, part in parts.items()], axis=0)
        least_kw = np.max(
            [
                units[n].min_load_share * capacities_kw[n] / parts[n]
                for n in names
                if parts[n] > 0.01
            ],
            axis=0,
        )
        useful = 1 - power if chilled else np.ones_like(outlet_c)
        inputs, outputs, factors = (dict[solph.Bus, Any]() for _ in range(3))
        made = store.bus if len(tanks) == 1 else self._shared(lead, tanks, power)
        outputs[made] = self._switched(
            names, useful * most_kw, useful * np.minimum(least_kw, most_kw), store, fuel
        )
        if np.any(power):
            (inputs if power.mean() > 0 else outputs)[self._power] = solph.Flow()
            factors[self._power] = np.abs(power) / useful
        if chilled:
            warm = self._recovered[self._targets(lead)[0]] = self._bus(f"{lead} heat")
            self._sink(f"{lead} rejected", warm)
            outputs[warm], factors[warm] = solph.Flow(), 1 / useful
        elif warm := next(
            (self._recovered[t] for t in self._origins(lead) if t in self._recovered), None
        ):
            inputs[warm], factors[warm] = (
                solph.Flow(),
                parts[lead] * (1 - self._shares(lead, outlet_c)),
            )
            self._source(f"{lead} other source", warm, variable_costs=0.05)
        if not inputs or np.any(fuel):
            self._source(f"{lead} fuel supply", burnt := self._bus(f"{lead} fuel"))
            inputs[burnt] = solph.Flow()
        converter = solph.components.Converter(lead, inputs, outputs, conversion_factors=factors)
        self._read[lead] = [(1.0, self._add(converter), made)]
        for tank in tanks:
            prices = np.where(power > 0, self._buy, self._given[signals.SELL])
            self._heat_prices[tank].append(float(np.mean((fuel + power * prices) / useful)))

    def _switched(
        self, names: list[str], most_kw: np.ndarray, least_kw: np.ndarray, store: Store, fuel: Any
    ) -> solph.Flow:
        """Return a unit's output. If a step would overfill its tank, it may run for a part."""
        units = [self._plant.devices_of(HeatGenerator)[name] for name in names]
        statuses, step_s = list(map(self._state.status, names)), 3600 * self._step_h
        is_running = any(status.is_running for status in statuses)
        resting_s = (
            0.0 if is_running else min(math.inf if s.has_failed else s.wait_s for s in statuses)
        )
        is_free = step_s * (np.arange(len(most_kw)) + 0.5) >= resting_s
        rated_kw = float(most_kw.max())
        flow = {"nominal_capacity": rated_kw, "maximum": is_free * most_kw / rated_kw}
        if not least_kw.any() or least_kw.mean() * self._step_h > store.capacity_kwh / 2:
            return solph.Flow(**flow, variable_costs=fuel)
        switching = solph.NonConvex(
            initial_status=int(is_running), startup_costs=sum(unit.start_eur for unit in units)
        )
        least = is_free * least_kw / rated_kw
        return solph.Flow(**flow, minimum=least, variable_costs=fuel, nonconvex=switching)

    def _shared(self, name: str, tanks: list[str], power: np.ndarray) -> solph.Bus:
        """Return the bus of a generator with several tanks. A hotter one costs more electricity."""
        made = self._bus(f"{name} output")
        for tank in tanks:
            more = (self._shares(name, self._stores[tank].charged_c) - power).clip(1e-6)
            inputs = {made: solph.Flow(), self._power: solph.Flow()}
            outputs = {self._stores[tank].bus: solph.Flow()}
            factors = {self._power: more}
            self._add(
                solph.components.Converter(
                    f"{name} {tank}", inputs, outputs, conversion_factors=factors
                )
            )
        return made

    def _add_collector(self, name: str, field: Collector) -> None:
        """Add the yield at the supply's mean temperature, and the tanks in which it can wait."""
        tanks = self._heated(name) or list(self._stores)
        store, bus = self._stores[tanks[-1]], self._bus(f"{name} heat")
        above_k = (store.charged_c + store.empty_c) / 2 - self._air_c
        loss_w_m2 = field.loss_w_m2 + above_k * (field.loss_w_m2_k + field.loss_w_m2_k2 * above_k)
        gain_w_m2 = field.optical_share * self._given[f"{name}.irradiance_w_m2"] - loss_w_m2
        self._source(name, bus, nominal_capacity=field.area_m2 / 1000, maximum=gain_w_m2.clip(0))
        self._add(
            solph.components.Converter(
                f"{name} feed", {bus: solph.Flow()}, {store.bus: solph.Flow()}
            )
        )
        for own in set(self._targets(name)) - self._stores.keys():
            tank = self._plant.tanks[own]
            swing_k = max(tank.max_temp_c - store.empty_c.mean(), 1)
            held_k = (np.array(self._state.layers_c[own]) - store.empty_c[0]).clip(0).mean()
            self._add(
                solph.components.GenericStorage(
                    label=f"{own} storage",
                    inputs={bus: solph.Flow()},
                    outputs={bus: solph.Flow()},
                    nominal_capacity=tank.mass_kg * CP * swing_k / 3600,
                    initial_storage_level=min(held_k / swing_k, 1.0),
                    balanced=False,
                )
            )
