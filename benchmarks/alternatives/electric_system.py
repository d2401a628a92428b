"""The electric side of the energy-balance MILP: the grid, PV, loads and batteries."""

import logging
import math
import warnings
from typing import Any

import numpy as np
import pandas as pd
from oemof import solph
from pyomo.contrib.appsi.solvers import Highs

from heatloop.components.battery import Battery
from heatloop.components.roles import RenewableGenerator
from heatloop.controller.estimation.state import PlantState
from heatloop.controller.horizon import TimeGrid
from heatloop.controller.tariff import peak_share
from heatloop.core import signals
from heatloop.plant.plant import Plant
from heatloop.series.conditions import Conditions

EXCESS_EUR_KWH = 3.0
"""The penalty on import above the limit."""
GAP, SECONDS = 0.002, 10.0

logging.getLogger("pyomo.core").setLevel(logging.ERROR)  # solph replaces parts of its own model


class ElectricSystem:
    """An oemof.solph system over one horizon. `solve` returns the planned powers by device."""

    def __init__(
        self, plant: Plant, grid: TimeGrid, state: PlantState, forecast: Conditions
    ) -> None:
        self._plant, self._grid, self._state = plant, grid, state
        self._forecast, self._step_h = forecast, float(grid.hours[0])
        self._given = {name: grid.means(values) for name, values in forecast.items()}
        self._air_c, self._buy = self._given[signals.AIR_TEMP], self._given[signals.BUY]
        times = pd.date_range(grid.start, periods=len(grid.edges), freq=f"{60 * self._step_h:g}min")
        self._system = solph.EnergySystem(timeindex=times, infer_last_interval=False)
        self._read: dict[str, list[tuple[float, Any, Any]]] = {}
        self._power = self._bus("electricity")
        self._add_grid()
        for name, battery in plant.devices_of(Battery).items():
            self._add_battery(name, battery)

    def solve(self) -> dict[str, np.ndarray] | None:
        with warnings.catch_warnings(action="ignore"):
            model = solph.Model(self._system)
        solver = Highs()
        solver.config.mip_gap, solver.config.time_limit = GAP, SECONDS
        solver.config.load_solution = False
        results = solver.solve(model)
        if results.best_feasible_objective is None:
            return None
        results.solution_loader.load_vars()
        steps = range(len(self._air_c))
        return {
            name: np.array([sum(s * model.flow[a, b, k].value for s, a, b in flows) for k in steps])
            for name, flows in self._read.items()
        }

    def _add(self, node: Any) -> Any:
        self._system.add(node)
        return node

    def _bus(self, label: str) -> solph.Bus:
        return self._add(solph.Bus(label=label))

    def _source(self, label: str, bus: solph.Bus, **flow: Any) -> None:
        self._add(solph.components.Source(label=label, outputs={bus: solph.Flow(**flow)}))

    def _sink(self, label: str, bus: solph.Bus, **flow: Any) -> None:
        self._add(solph.components.Sink(label=label, inputs={bus: solph.Flow(**flow)}))

    def _add_grid(self) -> None:
        plant, tariff, state, power = self._plant, self._plant.grid, self._state, self._power
        limit_kw = 0.98 * (tariff.max_import_kw or math.inf)
        capacity: Any = limit_kw if tariff.max_import_kw else None
        if tariff.peak_eur_kw:
            paid_kw = min(max(state.peak_kw, tariff.paid_peak_kw), limit_kw)
            eur_kw = tariff.peak_eur_kw * peak_share(self._grid.steps, state.billing_steps)
            capacity = solph.Investment(limit_kw - paid_kw, ep_costs=eur_kw, existing=paid_kw)
        self._source("buy", power, nominal_capacity=capacity, variable_costs=self._buy)
        self._source("excess", power, variable_costs=self._buy.clip(0) + EXCESS_EUR_KWH)
        earned = np.minimum(self._given[signals.SELL], self._buy)
        self._sink("sell", power, nominal_capacity=tariff.max_export_kw, variable_costs=-earned)
        for name, pv in plant.devices_of(RenewableGenerator).items():
            most_kw = self._grid.means(pv.forecast_kw(name, self._forecast))
            self._source(name, power, nominal_capacity=1, maximum=most_kw.clip(0))
        for name in plant.devices:
            if (load_kw := self._given.get(f"{name}.power_kw")) is not None:
                self._sink(name, power, nominal_capacity=1, fix=load_kw)

    def _add_battery(self, name: str, battery: Battery) -> None:
        (variable,) = battery.state_variables()
        held_kwh = self._state.device_states[f"{name}.{variable.quantity}"]
        worth = np.zeros_like(self._air_c)
        worth[-1] = battery.one_way_share * max(self._buy.mean(), 0)
        discharge = solph.Flow(nominal_capacity=battery.max_kw, variable_costs=battery.wear_eur_kwh)
        storage = solph.components.GenericStorage(
            label=name,
            inputs={self._power: solph.Flow(nominal_capacity=battery.max_kw)},
            outputs={self._power: discharge},
            nominal_capacity=battery.capacity_kwh,
            initial_storage_level=min(max(held_kwh / battery.capacity_kwh, 0), 1),
            balanced=False,
            inflow_conversion_factor=battery.one_way_share,
            outflow_conversion_factor=battery.one_way_share,
            storage_costs=-worth,
        )
        self._read[name] = [(1.0, self._power, self._add(storage)), (-1.0, storage, self._power)]
