"""The controller that a scenario asks for."""

import math

from heatloop.controller.decision import Controller
from heatloop.controller.feeds import Feed
from heatloop.controller.horizon import Horizon
from heatloop.controller.lookahead import Lookahead
from heatloop.controller.methods import RULES
from heatloop.controller.planner import Planner, Planning
from heatloop.controller.predictive import PredictiveController
from heatloop.controller.problem import Customize
from heatloop.controller.rules import Rules, RulesController
from heatloop.loop.inputs import Known
from heatloop.loop.pacing import paced_deadline_s
from heatloop.loop.seeds import Purpose, generator
from heatloop.series.prices import read_prices
from heatloop.series.weather import read_weather

LOCK_STEP_STARTS = 2


def build_controller(
    known: Known, customize: Customize | None = None, watch_files: bool = False
) -> Controller:
    scenario, plant = known.scenario, known.plant
    if scenario.controller == RULES:
        return build_baseline(known)
    lookahead = Lookahead(plant, known.sun, scenario.forecast, known.weather, known.prices)
    if watch_files and (files := scenario.weather):
        lookahead.weather_feed = Feed("weather", files, lambda: read_weather(files))
    if watch_files and (file := scenario.prices):
        lookahead.price_feed = Feed("prices", [file], lambda: read_prices(file))
    planning = Planning(
        scenario.controller,
        Horizon(scenario.horizon_steps),
        scenario.co2_weight,
        scenario.starts or (math.inf if scenario.speed else LOCK_STEP_STARTS),
        scenario.workers,
        customize,
    )
    planner = Planner(plant, planning, generator(scenario.seed, Purpose.SEARCH))
    deadline_s = paced_deadline_s(scenario.deadline, scenario.speed)
    return PredictiveController(plant, planner, lookahead, build_rules(known), deadline_s)


def build_baseline(known: Known) -> Controller:
    return RulesController(known.plant, build_rules(known))


def build_rules(known: Known) -> Rules:
    return Rules(known.plant, known.scenario.co2_weight, known.scenario.rules)
