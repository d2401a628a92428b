"""Readout of the NLP's continuous solution as a `Plan` that respects the minimum loads."""

import math
from collections.abc import Sequence

import numpy as np

from heatloop.components.generator.base import OFF_C, HeatGenerator
from heatloop.components.roles import (
    Consumer,
    RenewableGenerator,
)
from heatloop.components.tank.smooth import model_layers
from heatloop.controller.estimation.state import PlantState
from heatloop.controller.horizon import TimeGrid
from heatloop.controller.mpc.active_limits import active_limits, top_c
from heatloop.controller.mpc.matched_flows import MatchedFlows
from heatloop.controller.mpc.nlp.model import NET_LOAD, Nlp
from heatloop.controller.plan import Plan
from heatloop.core import signals, water
from heatloop.core.numerics.maths import TINY
from heatloop.core.ports import layer_of
from heatloop.core.signals import AIR_TEMP
from heatloop.optimize.nlp.solution import Solution, values_of
from heatloop.plant.plant import Plant

TRICKLE_SHARE = 0.005
"""An interior-point solver never quite reaches zero; less of a loop's range means off."""
TIGHT_K = 0.5
"""With less than this to spare in the supply, planned heat is never rounded down to off."""
NO_HEAT_SHARE = 0.01
"""The share of a generator's capacity below which its planned heat always means off."""
NEGLIGIBLE_SHARE = 0.03
"""The share of the heat of generators in series below which one of them stays off."""
START_SHARE, STOP_SHARE = 0.9, 0.15
"""The on/off hysteresis, in shares of the minimum load: a generator starts above the first and
stops below the second."""


def read_plan(
    plant: Plant,
    nlp: Nlp,
    solution: Solution,
    grid: TimeGrid,
    curtailed: np.ndarray,
    state: PlantState,
) -> Plan:
    """Read the solution, and round it to what units can do."""
    blocks = [interval.block for interval in nlp.intervals]
    flows = {
        loop: np.array([block.flow_kg_s[loop].value for block in blocks])
        for loop in plant.commanded_loops()
    }
    expected = _expected(plant, nlp, solution)
    air_c = np.array([block.given[AIR_TEMP].value for block in blocks])
    tight = np.zeros(len(blocks), dtype=bool)
    for name, consumer in plant.devices_of(Consumer).items():
        tank, side = plant.supply_port(name)
        layer = layer_of(side, model_layers(plant.tanks[tank]))
        port_c = water.temperature_c(values_of(block.layer_kj_kg[tank, layer] for block in blocks))
        tight |= consumer.sign * (port_c - consumer.planned_limit_c(air_c)) < TIGHT_K
    setpoints = {
        f"{name}.limit_set_kw": np.where(curtailed, 0.0, pv.max_kw)
        for name, pv in plant.devices_of(RenewableGenerator).items()
    }
    for name, unit in plant.devices_of(HeatGenerator).items():
        if name not in nlp.hourly:
            continue
        heat_kw = expected[f"{name}.heat_kw"]
        min_kw = np.array([unit.min_load_kw(temp_c) for temp_c in air_c.tolist()])
        if len(sinks := list(plant.sink_loops(name))) == 1:  # then its least flow is a least load
            at_least_flow_kw = heat_kw / np.maximum(flows[sinks[0]], TINY) * unit.min_flow_kg_s
            min_kw = at_least_flow_kw.clip(min_kw, unit.max_heat_kw)
        is_on = state.status(name).is_running
        expected[f"{name}.heat_kw"] = _rounded(unit, heat_kw, min_kw, tight, is_on)
        for loop in (c.loop for c in plant.installation(name).connections if c.loop in flows):
            flows[loop] *= expected[f"{name}.heat_kw"] / np.maximum(heat_kw, TINY)
        setpoints[f"{name}.outlet_set_c"] = nlp.outlets_c(name, grid)
    for chain in plant.generator_chains():
        setpoints |= _read_chain(plant, chain, flows, expected, air_c, tight, state)
    flows |= MatchedFlows(plant).of(flows)
    for name, signal in plant.mpc_decisions().items():
        chosen = np.array([block.setpoint[name].value for block in blocks], dtype=float)
        trickle = TRICKLE_SHARE * max(-signal.min, signal.max)
        setpoints[name] = (chosen * (np.abs(chosen) > trickle)).clip(signal.min, signal.max)
    for loop, max_kg_s in plant.commanded_loops().items():
        flowing = flows[loop] > TRICKLE_SHARE * max_kg_s
        setpoints[signals.flow_set(loop)] = np.minimum(flows[loop], max_kg_s) * flowing
    return Plan(grid, setpoints, expected, active_limits(plant, nlp, grid, solution))


def _read_chain(
    plant: Plant,
    chain: Sequence[str],
    flows: dict[str, np.ndarray],
    expected: dict[str, np.ndarray],
    air_c: np.ndarray,
    tight: np.ndarray,
    state: PlantState,
) -> dict[str, np.ndarray]:
    """Return the outlet setpoints of generators in series, and round their flows and heat.

    They are rounded as one unit, whose minimum load lets each member reach its own. A member with
    a negligible part is off, and the last of the others makes up for it.
    """
    units = [plant.devices_of(HeatGenerator)[name] for name in chain]
    heats_kw = np.array([expected[f"{name}.heat_kw"] for name in chain]).clip(0)
    total_kw = heats_kw.sum(axis=0)
    final_c, max_c = expected[f"{chain[-1]}.outlet_temp_c"], list(map(plant.max_outlet_c, chain))
    is_active = heats_kw >= NEGLIGIBLE_SHARE * total_kw
    # The last stays on if no other could make its outlet.
    is_active[-1] |= final_c > max(max_c[:-1], default=math.inf) + TIGHT_K
    capacities_kw = np.array([[unit.most_heat_kw(c) for c in air_c.tolist()] for unit in units])
    mins_kw = capacities_kw * [[unit.min_load_share] for unit in units]
    parts = np.where(is_active, heats_kw, 0) / np.maximum(total_kw, TINY) + TINY
    min_kw = np.minimum(
        (mins_kw * is_active / parts).max(axis=0), (capacities_kw / parts).min(axis=0)
    )
    sinks = {loop for name in chain for loop in plant.sink_loops(name)}
    factor = (total_kw > NO_HEAT_SHARE * mins_kw.min(axis=0)) * 1.0
    if sinks <= flows.keys():  # or a consumer's valve sets the flow, and its thermostat the rest
        is_on = any(state.status(name).is_running for name in chain)
        factor = _rounded(units[0], total_kw, min_kw, tight, is_on) / np.maximum(total_kw, TINY)
        flows |= {loop: flows[loop] * factor for loop in sinks}
    setpoints = {}
    for i, (name, unit) in enumerate(zip(chain, units, strict=True)):
        runs = is_active[i] & (factor > 0)
        outlet_c = np.where(
            is_active[i + 1 :].any(axis=0), expected[f"{name}.outlet_temp_c"], final_c
        )
        setpoints[f"{name}.outlet_set_c"] = np.where(
            runs, outlet_c.clip(unit.min_outlet_c, max_c[i]), OFF_C
        )
        expected[f"{name}.heat_kw"] = heats_kw[i] * factor * runs
        for loop in {c.loop for c in plant.installation(name).connections} & flows.keys() - sinks:
            flows[loop] = flows[loop] * factor * runs
    return setpoints


def _expected(plant: Plant, nlp: Nlp, solution: Solution) -> dict[str, np.ndarray]:
    """Return the predicted trajectories by signal: tank tops, device outputs and states."""
    expected = {signals.layer_temp(name, 1): top_c(nlp, name) for name in plant.tanks}
    expected |= {name: values for name, values in solution.outputs.items() if name != NET_LOAD}
    for name in nlp.model.start_state:
        expected[name] = values_of(interval.block.state[name] for interval in nlp.intervals)
    return expected


def _rounded(
    unit: HeatGenerator, heat_kw: np.ndarray, min_kw: np.ndarray, tight: np.ndarray, is_on: bool
) -> np.ndarray:
    """Round outputs below the minimum load, which the NLP lacks, to that load or to zero.

    `is_on` is the initial state of the on/off hysteresis. In intervals whose supply is `tight`, any
    notable output is rounded up.
    """
    rounded_kw = np.zeros_like(heat_kw)
    for k, planned_kw in enumerate(heat_kw):
        share = 0.0 if tight[k] else STOP_SHARE if is_on else START_SHARE
        is_on = planned_kw > max(NO_HEAT_SHARE * unit.max_heat_kw, share * min_kw[k])
        rounded_kw[k] = max(planned_kw, min_kw[k]) * is_on
    return rounded_kw
