"""The hindsight benchmark, which repeats a run under an MPC with perfect foresight."""

from dataclasses import replace

from heatloop.controller.decision import Controller
from heatloop.controller.disturbances.perfect import PerfectForecaster
from heatloop.controller.horizon import Horizon
from heatloop.controller.mpc.controller import MpcController
from heatloop.controller.mpc.nlp.problem import KnownEnd
from heatloop.controller.mpc.planner import MpcSettings, Planner
from heatloop.core.timebase import STEP, STEP_S, STEPS_PER_DAY, STEPS_PER_HOUR
from heatloop.plant.changes import changed
from heatloop.runtime.controllers import (
    LOCK_STEP_STARTS,
    build_rules,
    needs_supervisory,
    planning_controller,
)
from heatloop.runtime.scenario.inputs import SimulationInputs
from heatloop.runtime.scenario.seeds import Purpose, generator
from heatloop.twin.faults import SensorBias, SensorFailure

LONGEST_STEPS = 7 * STEPS_PER_DAY
"""The longest part of a run that is planned at once. A longer run has a receding horizon."""


def all_knowing(inputs: SimulationInputs) -> SimulationInputs:
    """Return the inputs without plant-model mismatch, and with an ideal sensor in every layer."""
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


def build_hindsight(inputs: SimulationInputs, steps: int) -> Controller:
    """Return the MPC that, at each step, plans all that is left of a run of `steps` steps."""
    scenario = inputs.scenario
    conditions = {name: values[:steps] for name, values in inputs.conditions.items()}
    forecaster = PerfectForecaster(inputs.start, conditions)
    if needs_supervisory(inputs.plant):
        patient = scenario.model_copy(
            update={"controller": "bo-ipopt", "speed": None, "deadline": STEP_S}
        )
        return planning_controller(replace(inputs.for_controller, scenario=patient), forecaster)
    settings = MpcSettings(
        "bo-ipopt",
        Horizon(min(steps, LONGEST_STEPS) + 2 * STEPS_PER_HOUR),
        scenario.co2_weight,
        LOCK_STEP_STARTS,
        scenario.workers,
        ending=KnownEnd(inputs.start + steps * STEP, conditions),
    )
    planner = Planner(inputs.plant, settings, generator(scenario.seed, Purpose.SEARCH))
    return MpcController(
        inputs.plant, planner, forecaster, build_rules(inputs.for_controller), STEP_S
    )
