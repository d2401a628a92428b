"""Readout of the NLP's continuous solution as a `Plan` that respects the minimum loads."""

import numpy as np

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.roles import (
    HeatConsumer,
    RenewableGenerator,
)
from heatloop.controller.estimation.state import PlantState
from heatloop.controller.horizon import TimeGrid
from heatloop.controller.mpc.active_limits import active_limits, top_c
from heatloop.controller.mpc.nlp.model import Nlp
from heatloop.controller.plan import Plan
from heatloop.core import signals
from heatloop.core.numerics.maths import TINY
from heatloop.core.signals import AIR_TEMP
from heatloop.optimize.nlp.solution import Solution, values_of
from heatloop.plant.plant import Plant

TRICKLE_SHARE = 0.005
"""An interior-point solver never quite reaches zero; less of a loop's range means off."""
TIGHT_K = 0.5
"""With less than this to spare in the supply, planned heat is never rounded down to off."""
NO_HEAT_SHARE = 0.01
"""The share of a generator's capacity below which its planned heat always means off."""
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
    model, blocks = nlp.model, [interval.block for interval in nlp.intervals]
    flows = {
        loop: np.array([block.flow_kg_s[loop].value for block in blocks])
        for loop in plant.commanded_loops()
    }
    expected = _expected(plant, nlp, solution)
    tight = np.zeros(len(blocks), dtype=bool)
    for name, consumer in plant.devices_of(HeatConsumer).items():
        top_c = expected[signals.layer_temp(plant.supply_port(name).component, 1)]
        tight |= top_c < consumer.lowest_planned_c + TIGHT_K

    setpoints = {
        f"{name}.limit_set_kw": np.where(curtailed, 0.0, pv.max_kw)
        for name, pv in plant.devices_of(RenewableGenerator).items()
    }
    for name, unit in plant.devices_of(HeatGenerator).items():
        heat_kw = expected[f"{name}.heat_kw"]
        min_kw = np.array([unit.min_load_kw(block.given[AIR_TEMP].value) for block in blocks])
        if len(sinks := list(plant.sink_loops(name))) == 1:  # then its least flow is a least load
            at_least_flow_kw = heat_kw / np.maximum(flows[sinks[0]], TINY) * unit.min_flow_kg_s
            min_kw = at_least_flow_kw.clip(min_kw, unit.max_heat_kw)
        is_on = state.status(name).is_running
        expected[f"{name}.heat_kw"] = _rounded(unit, heat_kw, min_kw, tight, is_on)
        for connection in plant.installation(name).connections:
            flows[connection.loop] *= expected[f"{name}.heat_kw"] / np.maximum(heat_kw, TINY)
        outlets_c = [model.outlet_c[name, hold].value for hold in grid.holds]
        setpoints[f"{name}.outlet_set_c"] = np.array(outlets_c)
    for name, signal in plant.mpc_decisions().items():
        chosen = np.array([block.setpoint[name].value for block in blocks], dtype=float)
        trickle = TRICKLE_SHARE * max(-signal.min, signal.max)
        setpoints[name] = (chosen * (np.abs(chosen) > trickle)).clip(signal.min, signal.max)
    for loop, max_kg_s in plant.commanded_loops().items():
        flowing = flows[loop] > TRICKLE_SHARE * max_kg_s
        setpoints[signals.flow_set(loop)] = np.minimum(flows[loop], max_kg_s) * flowing
    return Plan(grid, setpoints, expected, active_limits(plant, nlp, grid, solution))


def _expected(plant: Plant, nlp: Nlp, solution: Solution) -> dict[str, np.ndarray]:
    """Return the predicted trajectories by signal: tank tops, device outputs and states."""
    expected = {signals.layer_temp(name, 1): top_c(nlp, name) for name in plant.tanks}
    expected |= solution.outputs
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
