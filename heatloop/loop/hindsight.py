"""The hindsight benchmark: the run again, by a controller that knows everything beforehand."""

from dataclasses import replace

from heatloop.controller.decision import Controller
from heatloop.controller.hindsight import Foreknowledge
from heatloop.controller.horizon import Horizon
from heatloop.controller.planner import Planner, Planning
from heatloop.controller.predictive import PredictiveController
from heatloop.controller.problem import Ending
from heatloop.loop.control import LOCK_STEP_STARTS, build_rules
from heatloop.loop.inputs import Inputs
from heatloop.loop.seeds import Purpose, generator
from heatloop.plant.changes import changed
from heatloop.timebase import STEP, STEP_S, STEPS_PER_DAY, STEPS_PER_HOUR
from heatloop.twin.faults import SensorBias, SensorFailure

LONGEST_STEPS = 7 * STEPS_PER_DAY
"""A longer run is planned a week ahead."""


def all_knowing(inputs: Inputs) -> Inputs:
    """The twin's own plant, with a flawless sensor in every layer."""
    scenario = inputs.scenario
    sensed = {f"{n}.sensor_layers": [*range(1, t.layers + 1)] for n, t in inputs.real.tanks.items()}
    plant = changed(inputs.real, sensed, "hindsight")
    flawless = {
        "twin": scenario.twin.model_copy(update={"noise": 0.0, "bias_k": 0.0}),
        "faults": tuple(
            f for f in scenario.faults if not isinstance(f, SensorFailure | SensorBias)
        ),
    }
    return replace(inputs, scenario=scenario.model_copy(update=flawless), plant=plant, real=plant)


def build_hindsight(inputs: Inputs, steps: int) -> Controller:
    """At each step it plans all that is left of the run."""
    scenario = inputs.scenario
    conditions = {name: values[:steps] for name, values in inputs.conditions.items()}
    planning = Planning(
        "bo-ipopt",
        Horizon(min(steps, LONGEST_STEPS) + 2 * STEPS_PER_HOUR),
        scenario.co2_weight,
        LOCK_STEP_STARTS,
        scenario.workers,
        ending=Ending(inputs.start + steps * STEP, conditions),
    )
    planner = Planner(inputs.plant, planning, generator(scenario.seed, Purpose.SEARCH))
    foresight = Foreknowledge(inputs.start, conditions)
    return PredictiveController(inputs.plant, planner, foresight, build_rules(inputs.known), STEP_S)
