"""The KPIs of each device, which are `devices.<name>` in the summary."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.generator.terminals import TRIPPED_SHARE
from heatloop.core import signals
from heatloop.core.timebase import ROW_S
from heatloop.plant.accounting import DEVICE_ENERGIES, start_costs_eur
from heatloop.plant.plant import Plant

Column = Callable[[str], np.ndarray]
"""A function that returns a signal's values in a batch of the time series' rows."""


class RunLog:
    """Counts the runs and trips of a heat generator from rows of means, batch after batch."""

    def __init__(self, min_run_s: float, row_s: float = ROW_S) -> None:
        self._min_run_s, self._row_s = min_run_s, row_s
        self._starts = self._trips = 0
        self._total_s = self._current_s = 0.0
        self._shortest_s = math.inf
        self._last_lockout, self._trips_are_known = np.zeros(2), True

    def add(self, running_share: np.ndarray, tripped_share: np.ndarray) -> None:
        is_on = running_share > 0
        for rows in np.split(running_share, np.flatnonzero(is_on[1:] != is_on[:-1]) + 1):
            if rows[0] > 0:
                self._starts += not self._current_s
                self._current_s += float(rows.sum()) * self._row_s
            elif self._current_s:
                self._shortest_s, self._current_s = min(self._shortest_s, self._current_s), 0.0
        self._total_s += float(running_share.sum()) * self._row_s

        # A trip in the middle of a row raises the mean of that row and of the next.
        lockout = np.append(self._last_lockout, tripped_share)
        rises = np.diff(lockout) > 1e-6
        self._trips += int(np.count_nonzero(rises[1:] & ~rises[:-1]))
        self._last_lockout = lockout[-2:]
        self._trips_are_known &= bool(np.isfinite(tripped_share).all())

    def result(self) -> dict[str, float | None]:
        """Return the starts, trips, running hours and shortest run.

        A run that is still going on counts as the shortest only if it is the first and has lasted
        its minimum.
        """
        shortest_s = self._shortest_s
        if self._starts == 1 and self._current_s >= max(self._min_run_s, ROW_S):
            shortest_s = self._current_s
        is_known = math.isfinite(self._total_s)
        return {
            "starts": self._starts if is_known else None,
            "trips": self._trips if self._trips_are_known else None,
            "run_h": self._total_s / 3600,
            "shortest_run_s": round(shortest_s, 3),
        }


class DeviceKpis:
    """Accumulates the devices' KPIs that are no plain sums: starts, trips and timed conditions."""

    def __init__(self, plant: Plant, row_s: float) -> None:
        self._plant, self._row_h = plant, row_s / 3600
        generators = plant.devices_of(HeatGenerator)
        self._logs = {name: RunLog(unit.min_run_s, row_s) for name, unit in generators.items()}
        self._called_rows = dict.fromkeys(generators, 0)
        self._in_series, commanded = plant.generators_in_series(), plant.commanded_loops()
        self._calling_flows = {
            name: [
                (signals.flow_set if n in commanded else signals.flow)(n)
                for n in plant.sink_loops(name)
            ]
            for name in generators
        }
        self._installations = plant.installations()
        self._timed_rows = {
            name: dict.fromkeys(plant.devices[name].timed_conditions(at, lambda _: np.empty(0)), 0)
            for name, at in self._installations.items()
        }

    def add(self, column: Column) -> None:
        plant = self._plant
        for name, log in self._logs.items():
            log.add(column(f"{name}.running_share"), column(f"{name}.{TRIPPED_SHARE}"))
            asked_kg_s = sum(map(column, self._calling_flows[name]))
            if name in self._in_series:
                set_c, outlet_c = (column(f"{name}.outlet_{q}_c") for q in ("set", "temp"))
                is_short = (set_c > outlet_c + 1) | (column(f"{name}.running_share") > 0)
                asked_kg_s *= (set_c >= self._in_series[name].min_outlet_c) & is_short
            is_called = column(f"{name}.enable") if plant.under_plc else asked_kg_s
            self._called_rows[name] += int(np.count_nonzero(is_called > 0))
        for name, at in self._installations.items():
            for key, holds in plant.devices[name].timed_conditions(at, column).items():
                self._timed_rows[name][key] += int(np.count_nonzero(holds))

    def result(self, integral: Callable[[str], float]) -> dict[str, dict[str, Any]]:
        """Return the KPIs by device.

        `integral` gives a signal's integral over hours, and zero if there is no such signal.
        """
        found: dict[str, dict[str, Any]] = {}
        for name, device in self._plant.devices.items():
            own: dict[str, Any] = {k: integral(f"{name}.{q}") for k, q in DEVICE_ENERGIES.items()}
            own |= device.derived_kpis(own)
            if name in self._logs:
                own |= self._logs[name].result() | {
                    "called_h": self._called_rows[name] * self._row_h
                }
            if start_eur := start_costs_eur(self._plant).get(name):
                own["start_eur"] = start_eur * (
                    math.nan if own["starts"] is None else own["starts"]
                )
            own |= {key: rows * self._row_h for key, rows in self._timed_rows[name].items()}
            found[name] = own
        return found
