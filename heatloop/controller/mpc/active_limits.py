"""The active set of the NLP's solution: which limits bind in which interval."""

from collections.abc import Iterator

import numpy as np

from heatloop.components.generator.base import LIFT_SHARE, HeatGenerator
from heatloop.components.roles import Consumer
from heatloop.controller.horizon import TimeGrid
from heatloop.controller.mpc.nlp.model import WIDTH_K, Nlp
from heatloop.core import water
from heatloop.core.ports import TOP
from heatloop.optimize.nlp.solution import Solution, values_of
from heatloop.plant.plant import Plant

NEAR_SHARE, NEAR_K = 0.005, 0.05
"""An interior-point solution stays off its limits. Within this share of a range, or this
temperature difference, a limit counts as active."""

Limits = Iterator[tuple[str, np.ndarray]]
"""Limits by name, each with whether it binds in each interval."""


def active_limits(
    plant: Plant, nlp: Nlp, grid: TimeGrid, solution: Solution
) -> dict[str, np.ndarray]:
    """Return the limits that bind in the solution, each with 1 in the intervals where it does.

    A limit's name is `<component>: <what>`, and those that bind earliest come first.
    """
    limits = [*_of_plant(plant, nlp, solution), *_of_bands(plant, nlp, solution)]
    for name, device in plant.devices.items():
        if isinstance(device, HeatGenerator):
            limits += _of_generator(name, device, nlp, grid, solution)
        elif not isinstance(device, Consumer):
            limits += _of_device(name, nlp, solution)
    binding = sorted((limit for limit in limits if limit[1].any()), key=lambda x: x[1].argmax())
    return {name: binds.astype(float) for name, binds in binding}


def _of_plant(plant: Plant, nlp: Nlp, solution: Solution) -> Limits:
    """Yield the limits of the tanks, the pumps, the devices' signals and the grid."""
    blocks = [interval.block for interval in nlp.intervals]
    for name, tank in plant.tanks.items():  # a soft limit, whose penalty begins WIDTH_K below it
        yield f"{name}: temperature limit", top_c(nlp, name) > tank.max_temp_c - WIDTH_K
    for name in blocks[0].flow_kg_s:
        shares = solution.shares(block.flow_kg_s[name] for block in blocks)
        yield f"{name}: flow limit", shares > 1 - NEAR_SHARE
    for kind in ("setpoint", "state"):
        for signal in blocks[0].component(kind):
            variables = [block.component(kind)[signal] for block in blocks]
            subject, shares = signal.replace(".", ": ", 1), solution.shares(variables)
            is_idle_at_low = np.array([v.lb == 0 and kind == "setpoint" for v in variables])
            yield f"{subject} at its maximum", shares > 1 - NEAR_SHARE
            yield f"{subject} at its minimum", (shares < NEAR_SHARE) & ~is_idle_at_low
    for way in blocks[0].within:
        slacks_kw = solution.slacks(block.within[way] for block in blocks)
        yield f"grid: {way} limit", slacks_kw < NEAR_SHARE * max(plant.grid.max_import_kw or 0, 1.0)
    if plant.grid.peak_eur_kw:
        slacks_kw = solution.slacks(block.below_peak for block in blocks)
        yield "grid: billed peak", slacks_kw < NEAR_SHARE * max(nlp.model.peak_kw.value, 1.0)


def _of_bands(plant: Plant, nlp: Nlp, solution: Solution) -> Limits:
    """Yield the supply bands. One with no demand at stake costs next to nothing."""
    for name, consumer in plant.devices_of(Consumer).items():
        stages = [interval.stages[name] for interval in nlp.intervals]
        has_demand = values_of(stage.values["demand_kw"] for stage in stages) != 0
        has_demand[:-1] |= has_demand[1:].copy()
        is_below = values_of(interval.bands[name].slack for interval in nlp.intervals) > NEAR_K
        tank, port = plant.supply_port(name)
        if (
            port == TOP
            and consumer.sign > 0
            and not (consumer.follows_air or plant.upstream_of(name))
        ):
            spare_k = top_c(nlp, tank) - consumer.planned_limit_c(None)
        else:
            spare_k = solution.slacks(stage.block.supply for stage in stages)
        yield (
            f"{name}: {'below' if consumer.sign > 0 else 'above'} its supply band",
            has_demand & is_below,
        )
        yield f"{name}: supply band", has_demand & ~is_below & (spare_k < NEAR_K)


def _of_generator(
    name: str, unit: HeatGenerator, nlp: Nlp, grid: TimeGrid, solution: Solution
) -> Limits:
    stages = [interval.stages[name] for interval in nlp.intervals]
    sinks = [c.loop for c in stages[0].installation.connections if c.port == unit.sink]
    flows = [interval.block.flow_kg_s for interval in nlp.intervals]
    is_stopped = [all(loop in flow and flow[loop].ub == 0 for loop in sinks) for flow in flows]
    yield f"{name}: not available", np.array(is_stopped)
    yield from _of_device(name, nlp, solution, skipped="min_load")
    if "heat_kw" in stages[0].variables:
        heats = [stage.variables["heat_kw"] for stage in stages]
        outlets = solution.shares(
            nlp.model.outlet_c[name, hold] if name in nlp.hourly else stage.decisions[LIFT_SHARE]
            for stage, hold in zip(stages, grid.holds.tolist(), strict=True)
        )
        is_running = values_of(heats) > NEAR_SHARE * unit.max_heat_kw
        yield f"{name}: at capacity", solution.shares(heats) > 1 - NEAR_SHARE
        yield f"{name}: highest outlet temperature", is_running & (outlets > 1 - NEAR_SHARE)


def _of_device(name: str, nlp: Nlp, solution: Solution, skipped: str = "") -> Limits:
    """Yield the inequalities of a device, by the names that it has given them."""
    stages = [interval.stages[name] for interval in nlp.intervals]
    for key in (key for key in stages[0].inequalities if key != skipped):
        slacks = solution.slacks(stage.inequalities.get(key) for stage in stages)
        yield f"{name}: {key.replace('_', ' ')}", slacks < NEAR_SHARE * stages[0].typical_kw


def top_c(nlp: Nlp, tank: str) -> np.ndarray:
    """Return the planned temperature of a tank's top layer at the end of each interval."""
    layers = (interval.block.layer_kj_kg[tank, 0] for interval in nlp.intervals)
    return np.asarray(water.temperature_c(values_of(layers)))
