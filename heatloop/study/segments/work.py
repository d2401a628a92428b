"""The work of a split run's jobs: one segment in closed loop, or the whole run under the rules."""

import pickle
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from heatloop.controller.decision import ServedController
from heatloop.controller.methods import RULES
from heatloop.core.events import Event
from heatloop.core.signals import AIR_TEMP, GHI, IMPORT
from heatloop.core.timebase import STEP, STEPS_PER_DAY
from heatloop.results.kpi.plant import PlantKpis
from heatloop.runtime.controllers import (
    build_baseline,
    build_forecaster,
    planning_controller,
)
from heatloop.runtime.lockstep import LoopStep, lockstep
from heatloop.runtime.scenario.inputs import SimulationInputs, read_inputs
from heatloop.runtime.scenario.model import Scenario
from heatloop.runtime.simulation import Simulation
from heatloop.study.segments.layout import Segment


def run_rules(scenario: Scenario) -> dict[str, Any]:
    """Run the whole period under the rules, and return its KPIs and each day's mean import."""
    inputs = read_inputs(scenario)
    with closing(Simulation(inputs)) as plant:
        figures, import_kw = PlantKpis(inputs.real, plant.signals, start=plant.time), []
        column = [signal.name for signal in plant.signals].index(IMPORT)
        for step in lockstep(plant, build_baseline(inputs.for_controller), scenario.steps):
            figures.add(step.rows)
            import_kw.append(step.rows[:, column].mean())
    days = np.array_split(import_kw, range(STEPS_PER_DAY, len(import_kw), STEPS_PER_DAY))
    return {"figures": figures.result(), "daily_import_kw": [float(day.mean()) for day in days]}


def run_segment(
    scenario: Scenario, segment: Segment, daily_import_kw: Sequence[float]
) -> dict[str, Any]:
    """Run a segment after its warm-up, and return its days packed, for `steps_in` to read.

    The result also has the plant's last true values of the warm-up, which show the seam's error.
    """
    inputs = read_inputs(scenario)
    with (
        threadpool_limits(1),
        closing(Simulation(inputs)) as plant,
        closing(_controller_at(inputs, segment.warm_from)) as controller,
    ):
        plant.skip(segment.warm_from)
        _tell_peak(controller, inputs, segment.warm_from, daily_import_kw)
        for _ in lockstep(plant, controller, segment.first - segment.warm_from):
            plant.events.clear()
        _tell_peak(controller, inputs, segment.first, daily_import_kw)
        warmed, days = plant.row.copy(), []
        steps = (
            (_lean(step), [plant.events.pop(0) for _ in plant.events.copy()])
            for step in lockstep(plant, controller, segment.end - segment.first)
        )
        while day := list(islice(steps, STEPS_PER_DAY)):
            days.append(zlib.compress(pickle.dumps(day), level=1))
    return {"warmed": warmed, "days": days}


def steps_in(result: dict[str, Any]) -> Iterator[tuple[LoopStep, list[Event]]]:
    """Yield the steps in a result of `run_segment`, each with its faults' events, and free them."""
    while result["days"]:
        yield from pickle.loads(zlib.decompress(result["days"].pop(0)))


def _controller_at(inputs: SimulationInputs, first: int) -> ServedController:
    """Return the scenario's controller, whose forecast knows the weather before step `first`."""
    known = inputs.for_controller
    if known.scenario.controller == RULES:
        return build_baseline(known)
    forecaster = build_forecaster(known)
    if not known.weather:  # otherwise the files are its history
        for step in range(first):
            measured = (float(inputs.conditions[name][step]) for name in (GHI, AIR_TEMP))
            forecaster.weather.observe(inputs.start + step * STEP, *measured)
    return planning_controller(known, forecaster)


def _tell_peak(
    controller: ServedController,
    inputs: SimulationInputs,
    step: int,
    daily_import_kw: Sequence[float],
) -> None:
    """Tell the controller when the billing period of `step` began, and its peak so far.

    The highest daily mean of the rules' import stands in for that. It errs on the low side, as
    their own peak would allow the controller the very peak that it is there to avoid.
    """
    if not step:  # it begins as an unsplit run does
        return
    began = max(inputs.plant.billing(inputs.start).period_of(step).first, 0)
    earlier_kw = daily_import_kw[began // STEPS_PER_DAY : step // STEPS_PER_DAY]
    billing = {"billed_from": (inputs.start + began * STEP).isoformat()}
    controller.recall({"rules": {"estimator": billing | {"peak_kw": max(earlier_kw, default=0)}}})


def _lean(step: LoopStep) -> LoopStep:
    """Return a step without the solver's points and the state estimate, which no record has."""
    search = step.decision.search and replace(step.decision.search, best=None, unfinished={})
    return replace(step, decision=replace(step.decision, search=search, estimate=None))
