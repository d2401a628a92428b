"""The active set of the NLP's solution: which limits bind in which interval."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.roles import HeatConsumer
from heatloop.controller.horizon import TimeGrid
from heatloop.controller.mpc.nlp.model import WIDTH_K, Interval, Nlp
from heatloop.core import water
from heatloop.core.ports import TOP
from heatloop.plant.plant import Plant

NEAR_SHARE, NEAR_K = 0.005, 0.05
"""An interior-point solution stays off its limits. Within this share of a range, or this
temperature difference, a limit counts as active."""


def active_limits(plant: Plant, nlp: Nlp, grid: TimeGrid) -> dict[str, np.ndarray]:
    """Return the limits that bind in the loaded solution, each with 1 in the intervals where it
    does. A limit's name is `<component>: <what>`."""
    found: dict[str, np.ndarray] = {}
    intervals = nlp.intervals
    generators = plant.devices_of(HeatGenerator)
    others = [
        name
        for name in plant.devices
        if name not in generators
        and name not in intervals[0].bands
        and any(_inequalities(name, interval) for interval in (intervals[0], intervals[-1]))
    ]
    for k, (interval, hold) in enumerate(zip(intervals, grid.holds.tolist(), strict=True)):
        following = intervals[min(k + 1, len(intervals) - 1)]
        names = [*_of_plant(plant, interval), *_of_bands(plant, interval, following)]
        for name, unit in generators.items():
            names += _of_generator(name, unit, interval, nlp.model.outlet_c[name, hold])
        for name in others:
            names += _of_device(name, interval)
        for name in names:
            found.setdefault(name, np.zeros(len(intervals)))[k] = 1
    return found


def _of_plant(plant: Plant, interval: Interval) -> Iterator[str]:
    """Yield the active limits of the tanks, the pumps, the devices' signals and the grid."""
    block = interval.block
    for name, tank in plant.tanks.items():  # a soft limit, whose penalty begins WIDTH_K below it
        if water.temperature_c(block.layer_kj_kg[name, 0].value) > tank.max_temp_c - WIDTH_K:
            yield f"{name}: temperature limit"
    for name, flow in block.flow_kg_s.items():
        if _position(flow) > 1 - NEAR_SHARE:
            yield f"{name}: flow limit"
    for signal, variable in (*block.setpoint.items(), *block.state.items()):
        subject, position = signal.replace(".", ": ", 1), _position(variable)
        is_idle_at_low = variable.lb == 0 and signal in block.setpoint
        if position > 1 - NEAR_SHARE:
            yield f"{subject} at its maximum"
        elif not is_idle_at_low and position < NEAR_SHARE:
            yield f"{subject} at its minimum"
    if plant.grid.peak_eur_kw:
        peak_kw = block.model().peak_kw.value
        if block.below_peak.slack() < NEAR_SHARE * max(peak_kw, 1.0):
            yield "grid: billed peak"


def _of_bands(plant: Plant, interval: Interval, following: Interval) -> Iterator[str]:
    """Yield the supply bands that bind. One with no demand at stake costs next to nothing."""
    for name, band in interval.bands.items():
        has_demand = any(i.stages[name].values["demand_kw"].value for i in (interval, following))
        if has_demand and band.slack.value > NEAR_K:
            yield f"{name}: below its supply band"
        elif has_demand and _binds(plant, name, interval):
            yield f"{name}: supply band"


def _binds(plant: Plant, name: str, interval: Interval) -> bool:
    """Return whether a supply is at the lower end of its band. For water from a tank's top, that is
    read from the layer, as Pyomo is slow to evaluate a constraint."""
    (tank, port), consumer = plant.supply_port(name), plant.devices[name]
    if port == TOP and tank in plant.tanks and isinstance(consumer, HeatConsumer):
        top_c = water.temperature_c(interval.block.layer_kj_kg[tank, 0].value)
        return bool(top_c < consumer.lowest_planned_c + NEAR_K)
    return bool(interval.stages[name].block.supply.slack() < NEAR_K)


def _of_generator(name: str, unit: HeatGenerator, interval: Interval, outlet: Any) -> Iterator[str]:
    stage, flows = interval.stages[name], interval.block.flow_kg_s
    sinks = [c.loop for c in stage.installation.connections if c.port == unit.sink]
    if all(loop in flows and flows[loop].ub == 0 for loop in sinks):
        yield f"{name}: not available"
    if (heat := stage.variables.get("heat_kw")) is None:
        return
    if heat.ub and _position(heat) > 1 - NEAR_SHARE:
        yield f"{name}: at capacity"
    if heat.value > NEAR_SHARE * unit.max_heat_kw and _position(outlet) > 1 - NEAR_SHARE:
        yield f"{name}: highest outlet temperature"


def _of_device(name: str, interval: Interval) -> Iterator[str]:
    """Yield the active inequalities of any other device, by the names that it has given them."""
    for row in _inequalities(name, interval):
        if row.slack() < NEAR_SHARE * interval.stages[name].typical_kw:
            yield f"{name}: {row.local_name.replace('_', ' ')}"


def _inequalities(name: str, interval: Interval) -> list[Any]:
    rows = interval.stages[name].block.component_data_objects(pyo.Constraint, active=True)
    return [row for row in rows if not row.equality]


def _position(variable: Any) -> float:
    """Return where a variable is between its bounds, from 0 to 1. Without a range it is NaN."""
    low, high = variable.bounds
    if low is None or high is None or high <= low:
        return math.nan
    return float((variable.value - low) / (high - low))
