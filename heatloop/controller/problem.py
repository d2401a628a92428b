"""The compiled horizon problem: data in, starting points, and plans out."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from heatloop.controller.estimate import regroup
from heatloop.controller.guess import steady_flows_kg_s
from heatloop.controller.horizon import Grid, Horizon
from heatloop.controller.model import build_model, model_layers
from heatloop.controller.plan import Plan
from heatloop.controller.readout import read_plan
from heatloop.controller.tariff import curtails_pv, weighted_prices
from heatloop.optimize.problem import Instance, Point, Problem
from heatloop.optimize.space import SearchSpace, Simulator
from heatloop.plant import signals, water
from heatloop.plant.collector import Collector
from heatloop.plant.plant import Plant
from heatloop.plant.pv import PV, available_kw
from heatloop.series.conditions import Conditions

Customize = Callable[[pyo.ConcreteModel], None]

DARK_W_M2 = 20.0
"""Below this a collector's pumps are off, which spares IPOPT their variables."""
LEAST_USUAL_PRICE = 0.01
SEARCH_BLOCKS = 5
"""The search moves each decision in this many blocks of time."""

_STATES = {"layer_kj_kg", "heat_kw", "source_kj_kg", "outlet_kj_kg", "total"}
_EQUATIONS = {"balance", "heating", "cooling", "summing"}


class HorizonProblem:
    """`customize` may add to the Pyomo model, such as constraints, before it is compiled."""

    def __init__(
        self, plant: Plant, horizon: Horizon, co2_weight: float, customize: Customize | None = None
    ) -> None:
        self._plant, self._co2_weight = plant, co2_weight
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
        self._curtailed = np.zeros(horizon.intervals, dtype=bool)

        self.compiled = Problem(self.model)
        self._variables, self._constraints = self._in_time(variables), self._in_time(constraints)
        self._outlets = [
            self.compiled.positions(self.model.outlet_c[name, :])
            for name in dict.fromkeys(name for name, _ in self.model.outlet_c)
        ]
        self._simulate = Simulator(
            self.compiled, _named(variables, _STATES), _named(constraints, _EQUATIONS)
        )
        flows = self._in_time([list(block.flow_kg_s.values()) for block in self._blocks])
        self._decisions = [
            group
            for series in (*flows.T, *self._outlets)
            for group in np.array_split(series, min(SEARCH_BLOCKS, len(series)))
        ]

    def pose(
        self,
        grid: Grid,
        layers_c: Mapping[str, list[float]],
        conditions: Conditions,
        held_outlets_c: Mapping[str, float],
    ) -> Instance:
        """The problem from this state on. `held_outlets_c` last until the next full hour."""
        model = self.model
        for name, tank in self._plant.tanks.items():
            layers = regroup(list(map(water.enthalpy_kj_kg, layers_c[name])), model_layers(tank))
            for i, layer in enumerate(layers):
                model.start_kj_kg[name, i] = layer
        for block, hours, hold in zip(self._blocks, grid.hours, grid.holds, strict=True):
            block.hours = hours
            for possible in block.in_hold:
                block.in_hold[possible] = float(possible == hold)
        for name in self._blocks[0].given:
            for block, mean in zip(self._blocks, grid.means(conditions[name]), strict=True):
                block.given[name] = mean
        self._set_electricity(grid, conditions)

        for irradiance, flow, most_kg_s in self._solar_flows:
            flow.setub(most_kg_s if irradiance.value > DARK_W_M2 else 0.0)
        for (name, hold), bounds in self._outlet_bounds.items():
            held_c = held_outlets_c.get(name) if hold == 0 else None
            model.outlet_c[name, hold].bounds = bounds if held_c is None else (held_c, held_c)
        return self.compiled.instance()

    def guess(self, instance: Instance) -> Point:
        """A start without an earlier plan."""
        for block in self._blocks:
            for loop, flow in steady_flows_kg_s(self._plant, block.given.extract_values()).items():
                block.flow_kg_s[loop].set_value(flow, skip_validation=True)
            for index, layer in block.layer_kj_kg.items():
                layer.set_value(self.model.start_kj_kg[index].value, skip_validation=True)
        for outlet in self.model.outlet_c.values():
            outlet.set_value(outlet.lb + (outlet.ub - outlet.lb) / 4)
        x = np.clip(self.compiled.model_point().x, instance.lbx, instance.ubx)
        return Point(self._simulate(instance, x))

    def shift(self, instance: Instance, point: Point, old: Grid, new: Grid) -> Point:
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

    def plan(self, grid: Grid, point: Point) -> Plan:
        self.compiled.load(point.x)
        return read_plan(self._plant, self.model, grid, self._curtailed)

    def _set_electricity(self, grid: Grid, conditions: Conditions) -> None:
        plant = self._plant
        buy, sell = weighted_prices(
            plant.grid, self._co2_weight, conditions[signals.BUY], conditions[signals.SELL]
        )
        usual = max(np.abs(buy).mean(), LEAST_USUAL_PRICE)
        self.model.storage_price = max(buy.mean(), 0.0) / usual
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
