"""The compiled horizon problem: data in, starting points, and plans out."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from heatloop.components.collector.model import Collector
from heatloop.components.generator.base import HeatGenerator
from heatloop.components.heater import Boiler, Heater
from heatloop.components.process.model import Process
from heatloop.components.pv import PV, available_kw
from heatloop.components.tank.smooth import model_layers, regroup
from heatloop.controller.estimation.state import PlantState, stores
from heatloop.controller.horizon import Horizon, TimeGrid
from heatloop.controller.mpc.nlp.initial_guess import steady_flows_kg_s
from heatloop.controller.mpc.nlp.model import build_model, soft_limits
from heatloop.controller.mpc.readout import read_plan
from heatloop.controller.plan import Plan
from heatloop.controller.tariff import curtails_pv, fuel_price, weighted_prices
from heatloop.core import signals, water
from heatloop.core.signals import Values
from heatloop.core.timebase import STEP, STEP_S, STEPS_PER_DAY
from heatloop.optimize.nlp.problem import Instance, Point, Problem
from heatloop.optimize.search.space import SearchSpace, Simulator
from heatloop.plant.plant import Plant
from heatloop.series.conditions import Conditions

Customize = Callable[[pyo.ConcreteModel], None]

DARK_W_M2 = 20.0
"""Below this a collector's pumps are off, which spares IPOPT their variables."""
MIN_USUAL_PRICE = 0.01
AFTER_END_H = 0.1
BROKEN = 1e-3
"""A constraint that is violated by more, in its own units, is broken."""
SEARCH_BLOCKS = 5
"""The search moves each decision in this many blocks of time."""

_STATES = {"layer_kj_kg", "heat_kw", "source_kj_kg", "outlet_kj_kg", "total", "level_kwh"}
_EQUATIONS = {"balance", "heating", "cooling", "summing", "filling"}


class KnownEnd(NamedTuple):
    """Of a run that is known beforehand. What is left then is valued as its key figures do."""

    time: pd.Timestamp
    conditions: Conditions
    """Of the whole run."""


class HorizonProblem:
    """`customize` may add to the Pyomo model, such as constraints, before it is compiled."""

    def __init__(
        self,
        plant: Plant,
        horizon: Horizon,
        co2_weight: float,
        customize: Customize | None = None,
        ending: KnownEnd | None = None,
    ) -> None:
        self._plant, self._co2_weight, self._ending = plant, co2_weight, ending
        self.model = build_model(plant, horizon)
        self._blocks = list(self.model.interval.values())
        variables = [list(block.component_data_objects(pyo.Var)) for block in self._blocks]
        constraints = [list(block.component_data_objects(pyo.Constraint)) for block in self._blocks]
        if customize:
            customize(self.model)
        self._outlet_bounds = {index: v.bounds for index, v in self.model.outlet_c.items()}
        self._solar_flows = [
            (block.given[f"{name}.irradiance_w_m2"], flow, flow.ub)
            for name in plant.devices_of(Collector)
            for block in self._blocks
            for flow in (block.flow_kg_s[loop] for loop in plant.loops_through(name))
        ]
        self._curtailed, self._state = np.zeros(horizon.intervals, dtype=bool), PlantState({})

        self.compiled = Problem(self.model)
        self._first_values = [(v, v.value) for v in self.model.component_data_objects(pyo.Var)]
        self._variables, self._constraints = self._in_time(variables), self._in_time(constraints)
        self._outlets = [
            self.compiled.positions(self.model.outlet_c[name, :])
            for name in dict.fromkeys(name for name, _ in self.model.outlet_c)
        ]
        self._simulate = Simulator(
            self.compiled, _named(variables, _STATES), _named(constraints, _EQUATIONS)
        )
        self._slacks = [
            (self.compiled.positions([slack]), self.compiled.positions(rows))
            for slack, rows in soft_limits(self.model)
        ]
        flows = self._in_time([list(block.flow_kg_s.values()) for block in self._blocks])
        self._decisions = [
            group
            for series in (*flows.T, *self._outlets)
            for group in np.array_split(series, min(SEARCH_BLOCKS, len(series)))
        ]

    def forget(self) -> None:
        """The last solution, from which a guess would start."""
        for variable, value in self._first_values:
            variable.set_value(value, skip_validation=True)

    def pose(
        self,
        grid: TimeGrid,
        state: PlantState,
        conditions: Conditions,
        held_outlets_c: Mapping[str, float],
    ) -> Instance:
        """The problem from this state on. `held_outlets_c` last until the next full hour."""
        model = self.model
        for name, tank in self._plant.tanks.items():
            layers = list(map(water.enthalpy_kj_kg, state.layers_c[name]))
            for i, layer in enumerate(regroup(layers, model_layers(tank))):
                model.start_kj_kg[name, i] = layer
        for name in model.start_kwh:
            model.start_kwh[name] = state.stores_kwh.get(name, 0.0)
        for name in model.power_factor:
            model.power_factor[name] = state.power_factors.get(name, 1.0)
        if self._plant.grid.peak_eur_kw:
            model.peak_kw.setlb(max(state.peak_kw, self._plant.grid.paid_peak_kw))
        self._state = state
        self._set_time(grid)
        for name in self._blocks[0].given:
            for block, mean in zip(self._blocks, grid.means(conditions[name]), strict=True):
                block.given[name] = mean
        self._set_prices(grid, conditions)
        self._set_limits()
        self._set_availability(grid, state)

        for (name, hold), bounds in self._outlet_bounds.items():
            held_c = held_outlets_c.get(name) if hold == 0 else None
            model.outlet_c[name, hold].bounds = bounds if held_c is None else (held_c, held_c)
        return self.compiled.instance()

    def guess(self, instance: Instance, setpoints: Values | None = None) -> Point:
        """A start without an earlier plan: steady flows, or `setpoints` held throughout."""
        for block in self._blocks:
            for loop, flow in steady_flows_kg_s(self._plant, block.given.extract_values()).items():
                block.flow_kg_s[loop].set_value(flow, skip_validation=True)
            for index, layer in block.layer_kj_kg.items():
                layer.set_value(self.model.start_kj_kg[index].value, skip_validation=True)
            for power in block.store_kw.values():
                power.set_value(0)
        for outlet in self.model.outlet_c.values():
            outlet.set_value(outlet.lb + (outlet.ub - outlet.lb) / 4)
        if setpoints:
            self._follow(setpoints, self._blocks)
        return Point(self._simulated(instance))

    def objective_after(self, instance: Instance, point: Point, setpoints: Values) -> float:
        """The objective of a plan whose first interval is replaced by these setpoints.

        It is infinite if they break a constraint that `customize` has added.
        """
        compiled = self.compiled
        compiled.load(point.x)
        self._follow(setpoints, self._blocks[:1])
        x = self._simulated(instance)
        bodies = instance.values(x)[1]
        gaps = np.maximum(instance.lbg - bodies, bodies - instance.ubg) / compiled.row_scale
        for slack, rows in self._slacks:
            x[slack] = np.maximum(x[slack] + gaps[rows].max() * compiled.scale[slack], 0)
        if np.delete(gaps, self._constraints.ravel()).max(initial=0.0) > BROKEN:
            return np.inf
        return instance.check(np.clip(x, instance.lbx, instance.ubx))[0]

    def shift(self, instance: Instance, point: Point, old: TimeGrid, new: TimeGrid) -> Point:
        """An earlier solution on today's grid, multipliers included."""
        assert point.lam_x is not None
        assert point.lam_g is not None
        x, lam_x, lam_g = point.x.copy(), point.lam_x.copy(), point.lam_g.copy()
        source = new.intervals_in(old)
        # Constraints are rates, so their multipliers grow with the length of the interval.
        longer = (new.hours / old.hours[source])[:, None]
        x[self._variables] = x[self._variables[source]]
        lam_x[self._variables] = lam_x[self._variables[source]] * longer
        lam_g[self._constraints] = lam_g[self._constraints[source]] * longer
        for outlets in self._outlets:
            now, then = outlets[new.holds], outlets[old.holds[source]]
            x[now], lam_x[now] = x[then], lam_x[then]
        x = np.clip(x, instance.lbx, instance.ubx)
        return Point(self._simulate(instance, x), lam_x, lam_g)

    def space(self, instance: Instance, base: Point) -> SearchSpace:
        """Flows and outlet setpoints in blocks of time. Temperatures follow by simulation."""
        free = [g for g in self._decisions if (instance.ubx[g] > instance.lbx[g]).any()]
        return SearchSpace(instance, base.x, free, self._simulate)

    def plan(self, grid: TimeGrid, point: Point) -> Plan:
        self.compiled.load(point.x)
        return read_plan(self._plant, self.model, grid, self._curtailed, self._state)

    def _follow(self, setpoints: Values, blocks: list[pyo.Block]) -> None:
        """Give the decisions of these intervals, and of their holds, the setpoints' values."""
        for block in blocks:
            for loop, flow in block.flow_kg_s.items():
                flow.set_value(setpoints[signals.flow_set(loop)], skip_validation=True)
            for name, store in stores(self._plant).items():
                block.store_kw[name].set_value(setpoints[store.setpoint], skip_validation=True)
        holds = {hold for block in blocks for hold, share in block.in_hold.items() if share.value}
        for (name, hold), outlet in self.model.outlet_c.items():
            if hold in holds:
                outlet.set_value(setpoints[f"{name}.outlet_set_c"], skip_validation=True)

    def _simulated(self, instance: Instance) -> np.ndarray:
        """The model's present decisions within their bounds, and the states that follow."""
        x = np.clip(self.compiled.model_point().x, instance.lbx, instance.ubx)
        return self._simulate(instance, x)

    def _set_time(self, grid: TimeGrid) -> None:
        left = (self._ending.time - grid.start) / STEP if self._ending else np.inf
        shares = np.clip((left - grid.edges[:-1]) / np.diff(grid.edges), 0, 1)
        for block, hours, share, hold in zip(
            self._blocks, grid.hours, shares, grid.holds, strict=True
        ):
            # After the end nothing changes. Costs still count there, so that nothing runs.
            block.hours, block.elapsing = (hours * share, 1.0) if share else (AFTER_END_H, 0.0)
            for possible in block.in_hold:
                block.in_hold[possible] = float(possible == hold)

    def _set_limits(self) -> None:
        """Those that the weather and the demand set."""
        for irradiance, flow, max_kg_s in self._solar_flows:
            flow.setub(max_kg_s if irradiance.value > DARK_W_M2 else 0.0)
        for name, device in self._plant.devices.items():
            for block in self._blocks:
                if isinstance(device, Heater):
                    max_kw = float(device.most_heat_kw(block.given[signals.AIR_TEMP].value))
                    block.device[name].heat_kw.setub(min(max_kw, device.max_heat_kw))
                if isinstance(device, Process) and device.movable_kw:
                    max_kw = min(device.movable_kw, block.given[f"{name}.demand_kw"].value)
                    block.store_kw[name].bounds = -max_kw, max_kw

    def _set_availability(self, grid: TimeGrid, state: PlantState) -> None:
        """A generator gives no heat during its rest, and none at all once it has failed."""
        middles_s = STEP_S * (grid.edges[:-1] + grid.edges[1:]) / 2
        for name in self._plant.devices_of(HeatGenerator):
            status = state.status(name)
            absent_s = 0.0 if status.is_available else max(status.wait_s, STEP_S)
            is_absent = (middles_s < absent_s) | status.has_failed
            for loop in self._plant.sink_loops(name):
                max_kg_s = self._plant.max_flow_kg_s(loop)
                for block, absent in zip(self._blocks, is_absent, strict=True):
                    block.flow_kg_s[loop].setub(0.0 if absent else max_kg_s)

    def _weighted_prices(self, conditions: Conditions) -> tuple[np.ndarray, np.ndarray]:
        tariff = (conditions[name] for name in (signals.BUY, signals.SELL, signals.CO2))
        return weighted_prices(self._co2_weight, *tariff)

    def _set_prices(self, grid: TimeGrid, conditions: Conditions) -> None:
        plant, model = self._plant, self.model
        buy, sell = self._weighted_prices(conditions)
        throughout = self._weighted_prices(self._ending.conditions)[0] if self._ending else buy
        fuels = {n: fuel_price(self._co2_weight, b) for n, b in plant.devices_of(Boiler).items()}
        # Never far below a fuel's price, or a cold supply would be cheaper than the boiler.
        usual = max(np.abs(throughout).mean(), MIN_USUAL_PRICE, *fuels.values())
        model.storage_price = max(throughout.mean(), 0.0) / usual
        # A higher peak serves the rest of its billing period too, so a plan bears only its share.
        borne = min(max(grid.steps, STEPS_PER_DAY) / self._state.billing_steps, 1)
        model.peak_price = (1 - self._co2_weight) * borne * plant.grid.peak_eur_kw / usual
        for name, price in fuels.items():
            model.fuel_price[name] = price / usual
        generation_kw = np.zeros_like(buy)
        for name, pv in plant.devices_of(PV).items():
            irradiance_w_m2 = conditions[f"{name}.irradiance_w_m2"]
            generation_kw += available_kw(pv, irradiance_w_m2, conditions[signals.AIR_TEMP])
        buy, sell, generation_kw = map(grid.means, (buy / usual, sell / usual, generation_kw))
        self._curtailed = curtails_pv(buy)
        for k, block in enumerate(self._blocks):
            block.buy_price, block.sell_price = buy[k], sell[k]
            block.generation_kw = 0.0 if self._curtailed[k] else generation_kw[k]

    def _in_time(self, items: list[list[Any]]) -> np.ndarray:
        """Positions, with a row an interval and a column for each item that all intervals have."""
        series = [self.compiled.positions(same) for same in zip(*items, strict=True)]
        whole = [positions for positions in series if len(positions) == len(items)]
        return np.array(whole, dtype=int).reshape(-1, len(items)).T


def _named(items: list[list[Any]], names: set[str]) -> Iterator[Any]:
    return (i for row in items for i in row if i.parent_component().local_name in names)
