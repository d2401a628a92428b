"""The work of a sizing job: the closed-loop simulation of one design on stretches of days."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from heatloop.controller.decision import Controller
from heatloop.controller.methods import RULES
from heatloop.controller.mpc.planner import Planner
from heatloop.core.timebase import STEP, STEPS_PER_DAY
from heatloop.results.kpi.plant import PlantKpis
from heatloop.results.summary import Summary
from heatloop.runtime.controllers import (
    build_baseline,
    build_forecaster,
    build_planner,
    planning_controller,
)
from heatloop.runtime.lockstep import lockstep
from heatloop.runtime.scenario.inputs import SimulationInputs, read_inputs
from heatloop.runtime.scenario.model import Scenario
from heatloop.runtime.scenario.seeds import Purpose, generator
from heatloop.runtime.simulation import Simulation
from heatloop.study.sizing.days import WARM_UP_DAYS


def operate(scenario: Scenario, stretches: Sequence[tuple[int, int]]) -> dict[str, Any]:
    """Simulate each stretch, given as (first day, number of days), and return its KPIs.

    The stretches are independent of each other, so they can be split among workers.
    """
    inputs = read_inputs(scenario)
    with ExitStack() as stack:
        planner = None if scenario.controller == RULES else build_planner(inputs.for_controller)
        if planner:  # compiling it takes half as long as a day does
            stack.enter_context(closing(planner.pool))
        return {"stretches": [_figures(inputs, planner, *stretch) for stretch in stretches]}


def _figures(inputs: SimulationInputs, planner: Planner | None, first: int, days: int) -> Summary:
    """Warm the plant up under the rules, then simulate one stretch and return its KPIs."""
    warming = min(first, WARM_UP_DAYS)
    inputs = _from_day(inputs, first - warming, warming + days)
    known = replace(inputs.for_controller, weather=inputs.weather)  # a forecast sees only its past
    with ExitStack() as stack:
        plant = stack.enter_context(closing(Simulation(inputs)))
        controller: Controller = build_baseline(known)
        for _ in lockstep(plant, controller, warming * STEPS_PER_DAY):
            pass
        if planner:
            planner.restart(generator(inputs.scenario.seed, Purpose.SEARCH))
            lookahead = stack.enter_context(closing(build_forecaster(known)))
            controller = planning_controller(known, lookahead, planner)
        figures = PlantKpis(inputs.real, plant.signals, start=plant.time)
        for step in lockstep(plant, controller, days * STEPS_PER_DAY):
            figures.add(step.rows)
    return figures.result()


def _from_day(inputs: SimulationInputs, first: int, days: int) -> SimulationInputs:
    """Return the inputs cut to `days` days, from day `first` of the period."""
    steps = slice(first * STEPS_PER_DAY, (first + days) * STEPS_PER_DAY)
    period = {"start": (inputs.start + steps.start * STEP).to_pydatetime(), "days": days}
    conditions = {name: values[steps] for name, values in inputs.conditions.items()}
    scenario, is_filled = inputs.scenario.model_copy(update=period), inputs.ghi_is_filled[steps]
    return replace(inputs, scenario=scenario, conditions=conditions, ghi_is_filled=is_filled)
