"""The controller's side of the loop: the controller that a scenario asks for."""

from heatloop.controller.decision import Controller
from heatloop.controller.horizon import Horizon
from heatloop.controller.lookahead import Lookahead
from heatloop.controller.methods import RULES
from heatloop.controller.planner import Planner, Planning
from heatloop.controller.predictive import PredictiveController
from heatloop.controller.problem import Customize
from heatloop.controller.rules import Rules, RulesController
from heatloop.loop.inputs import Inputs
from heatloop.loop.seeds import Purpose, generator

LOCK_STEP_STARTS = 2


def build_controller(inputs: Inputs, customize: Customize | None = None) -> Controller:
    scenario, plant = inputs.scenario, inputs.plant
    if scenario.controller == RULES:
        return build_baseline(inputs)
    planning = Planning(
        scenario.controller,
        Horizon(scenario.horizon_steps),
        scenario.co2_weight,
        scenario.starts or LOCK_STEP_STARTS,
        scenario.workers,
        customize,
    )
    lookahead = Lookahead(plant, inputs.sun, scenario.forecast, inputs.weather, inputs.prices)
    planner = Planner(plant, planning, generator(scenario.seed, Purpose.SEARCH))
    return PredictiveController(plant, planner, lookahead, _rules(inputs), scenario.deadline)


def build_baseline(inputs: Inputs) -> Controller:
    return RulesController(inputs.plant, _rules(inputs))


def _rules(inputs: Inputs) -> Rules:
    return Rules(inputs.plant, inputs.scenario.co2_weight, inputs.scenario.rules)
