"""From a solved model to setpoints that the plant can follow."""

from collections.abc import Collection

import numpy as np
import pyomo.environ as pyo

from heatloop.controller.devices import lowest_supply_c
from heatloop.controller.horizon import Grid
from heatloop.controller.plan import Plan
from heatloop.controller.state import stores
from heatloop.plant import signals, water
from heatloop.plant.generator import HeatGenerator
from heatloop.plant.hydraulics import Layers, at_port
from heatloop.plant.maths import TINY
from heatloop.plant.plant import Plant
from heatloop.plant.process import Process
from heatloop.plant.pv import PV
from heatloop.plant.signals import Values

TRICKLE_SHARE = 0.005
"""An interior-point solver never quite reaches zero; less of a loop's range means off."""
TIGHT_K = 0.5
"""With less than this to spare in the supply, planned heat is never rounded down to off."""
NO_HEAT_SHARE = 0.01
START_SHARE, STOP_SHARE = 0.9, 0.15
"""Of the minimum load: a smaller planned output does not start a generator, or stops it."""


def read_plan(
    plant: Plant,
    model: pyo.ConcreteModel,
    grid: Grid,
    curtailed: np.ndarray,
    running: Collection[str],
) -> Plan:
    blocks = list(model.interval.values())
    flows = {
        loop: np.array([block.flow_kg_s[loop].value for block in blocks])
        for loop in plant.commanded_loops()
    }
    expected = {
        signals.layer_temp(name, 1): water.temperature_c(
            np.array([block.layer_kj_kg[name, 0].value for block in blocks])
        )
        for name in plant.tanks
    }
    tight = np.zeros(len(blocks), dtype=bool)
    for name, process in plant.devices_of(Process).items():
        top_c = expected[signals.layer_temp(plant.supply_port(name).component, 1)]
        tight |= top_c < lowest_supply_c(process) + TIGHT_K

    setpoints = {
        f"{name}.limit_set_kw": np.where(curtailed, 0.0, pv.max_kw)
        for name, pv in plant.devices_of(PV).items()
    }
    for name, unit in plant.devices_of(HeatGenerator).items():
        heat_kw = np.array([block.device[name].heat_kw.value for block in blocks])
        least_kw = np.full(len(blocks), unit.min_heat_kw)
        if len(sinks := list(plant.sink_loops(name))) == 1:  # then its least flow is a least load
            at_least_flow_kw = heat_kw / np.maximum(flows[sinks[0]], TINY) * unit.min_flow_kg_s
            least_kw = at_least_flow_kw.clip(least_kw, unit.max_heat_kw)
        expected[f"{name}.heat_kw"] = _rounded(unit, heat_kw, least_kw, tight, name in running)
        for side in unit.ports:
            for loop in plant.loops_through(name, side):
                flows[loop] *= expected[f"{name}.heat_kw"] / np.maximum(heat_kw, TINY)
        outlets_c = [model.outlet_c[name, hold].value for hold in grid.holds]
        setpoints[f"{name}.outlet_set_c"] = np.array(outlets_c)
    for name, store in stores(plant).items():
        power_kw = np.array([block.store_kw[name].value for block in blocks])
        setpoints[store.setpoint] = power_kw * (np.abs(power_kw) > TRICKLE_SHARE * store.most_kw)
        expected[store.level] = np.array([block.level_kwh[name].value for block in blocks])
    for loop, most_kg_s in plant.commanded_loops().items():
        flowing = flows[loop] > TRICKLE_SHARE * most_kg_s
        setpoints[signals.flow_set(loop)] = np.minimum(flows[loop], most_kg_s) * flowing
    return Plan(grid, setpoints, expected)


def keep_generators_in_range(
    plant: Plant, setpoints: Values, expected: Values, layers_c: Layers
) -> Values:
    """Make up the least flow and the least load of each heat generator that is meant to run.

    The model has neither, as they would cut its feasible set in two. And the water at a tank's
    port can be warmer than the model's thick layer, which leaves a generator less to do; or
    colder, and then its flow is cut to the planned heat.
    """
    setpoints = dict(setpoints)
    for name, unit in plant.devices_of(HeatGenerator).items():
        loops = plant.sink_loops(name)
        flows = {loop: setpoints[signals.flow_set(loop)] for loop in loops}
        if not any(flows.values()):
            continue
        outlet_kj_kg = water.enthalpy_kj_kg(setpoints[f"{name}.outlet_set_c"])
        # A loop that returns to its own tank can always join in.
        lifts = {
            loop: outlet_kj_kg - water.enthalpy_kj_kg(at_port(layers_c, route.main_leg.origin))
            for loop, route in loops.items()
            if flows[loop] or len(route.legs) == 1
        }
        asked_kw = sum(flows[loop] * lift for loop, lift in lifts.items())
        if asked_kw > expected[f"{name}.heat_kw"]:
            flows = {n: flow * expected[f"{name}.heat_kw"] / asked_kw for n, flow in flows.items()}
        warmest, coldest = (pick(lifts, key=lifts.__getitem__) for pick in (min, max))
        flows[warmest] += max(unit.min_flow_kg_s - sum(flows.values()), 0)
        lacking_kw = unit.min_heat_kw - sum(flows[loop] * lift for loop, lift in lifts.items())
        if lacking_kw > 0 and lifts[coldest] > 0:
            flows[coldest] += lacking_kw / lifts[coldest]
        setpoints |= {signals.flow_set(n): min(f, plant.max_flow_kg_s(n)) for n, f in flows.items()}
    return setpoints


def _rounded(
    unit: HeatGenerator, heat_kw: np.ndarray, least_kw: np.ndarray, tight: np.ndarray, is_on: bool
) -> np.ndarray:
    """The model knows no minimum load, so a smaller output becomes that load or nothing."""
    rounded_kw = np.zeros_like(heat_kw)
    for k, planned_kw in enumerate(heat_kw):
        share = 0.0 if tight[k] else STOP_SHARE if is_on else START_SHARE
        is_on = planned_kw > max(NO_HEAT_SHARE * unit.max_heat_kw, share * least_kw[k])
        rounded_kw[k] = max(planned_kw, least_kw[k]) * is_on
    return rounded_kw
