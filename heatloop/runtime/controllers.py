"""The controller that a scenario asks for."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from heatloop.controller.decision import Controller
from heatloop.controller.disturbances.forecaster import DisturbanceForecaster
from heatloop.controller.disturbances.watched_files import WatchedFiles
from heatloop.controller.horizon import Horizon
from heatloop.controller.methods import RULES, WARM_ONLY
from heatloop.controller.rule_based import RulesController
from heatloop.controller.rules.sequences import Rules
from heatloop.forecast.names import PERFECT
from heatloop.forecast.outlook import WeatherOutlook
from heatloop.forecast.prices import PriceOutlook
from heatloop.runtime.realtime.pacing import paced_deadline_s
from heatloop.runtime.scenario import sources
from heatloop.runtime.scenario.inputs import ControllerInputs, present_start
from heatloop.runtime.scenario.model import Scenario, is_url
from heatloop.runtime.scenario.seeds import Purpose, generator

if TYPE_CHECKING:  # a twin and the rules start sooner, and stay smaller, without the solver
    from heatloop.controller.mpc.nlp.problem import Customize
    from heatloop.controller.mpc.planner import Planner

LOCK_STEP_STARTS = 2
FRESH_FOR_H = {"weather": 3, "prices": 36, "weather forecast": 12}
"""A download that has brought nothing new for longer is stale."""


def build_controller(
    known: ControllerInputs, customize: "Customize | None" = None, watch_files: bool = False
) -> Controller:
    if known.scenario.controller == RULES:
        return build_baseline(known)
    lookahead = build_lookahead(known, watch_files)  # it may refuse, so before any process starts
    return planning_controller(known, lookahead, build_planner(known, customize))


def runs_a_step(scenario: Scenario) -> float:
    """Of IPOPT; infinite for as many as fit before the deadline."""
    searching = scenario.starts or (math.inf if scenario.speed else LOCK_STEP_STARTS)
    return {RULES: 0, WARM_ONLY: 1}.get(scenario.controller, searching)


def build_planner(known: ControllerInputs, customize: "Customize | None" = None) -> "Planner":
    from heatloop.controller.mpc.planner import MpcSettings, Planner

    scenario = known.scenario
    planning = MpcSettings(
        scenario.controller,
        Horizon(scenario.horizon_steps),
        scenario.co2_weight,
        runs_a_step(scenario),
        scenario.workers,
        customize,
    )
    return Planner(known.plant, planning, generator(scenario.seed, Purpose.SEARCH))


def build_lookahead(known: ControllerInputs, watch_files: bool = False) -> DisturbanceForecaster:
    scenario, plant = known.scenario, known.plant
    weather = WeatherOutlook(scenario.forecast, known.sun, known.weather, bool(scenario.speed))
    weather.service = known.service
    prices = PriceOutlook(known.prices, perfect=scenario.forecast == PERFECT)
    lookahead = DisturbanceForecaster(
        plant, known.sun, weather, prices, known.demands, known.emissions
    )
    if watch_files:
        lookahead.feeds += _feeds(known, lookahead)
    return lookahead


def planning_controller(
    known: ControllerInputs, lookahead: DisturbanceForecaster, planner: "Planner"
) -> Controller:
    from heatloop.controller.mpc.controller import MpcController

    deadline_s = paced_deadline_s(known.scenario.deadline, known.scenario.speed)
    return MpcController(known.plant, planner, lookahead, build_rules(known), deadline_s)


def _feeds(known: ControllerInputs, lookahead: DisturbanceForecaster) -> Iterator[WatchedFiles]:
    scenario, site, fetched = known.scenario, known.plant.site, sources.fetched(known.scenario)

    def weather() -> None:
        lookahead.weather.refile(sources.weather_in(scenario, site, present_start(scenario)))

    def prices() -> None:
        lookahead.prices.refile(sources.prices_in(scenario))

    def demand() -> None:
        lookahead.demands = sources.demands_in(scenario, known.plant)

    def co2() -> None:
        lookahead.emissions = sources.emissions_in(scenario)

    def service() -> None:
        lookahead.weather.service = sources.service_in(scenario, site)

    service_file = sources.service_file(scenario)
    downloads = {*fetched, service_file if is_url(scenario.weather_forecast or "") else None}
    for kind, given, reread in (
        ("weather", scenario.weather, weather),
        ("prices", [scenario.prices], prices),
        ("demand", [scenario.demand], demand),
        ("load", [scenario.load], demand),
        ("CO2", [scenario.co2], co2),
        ("weather forecast", [service_file], service),
    ):
        if paths := [path for path in given if path]:
            yield WatchedFiles(
                kind, paths, reread, FRESH_FOR_H[kind] if downloads & {*paths} else math.inf
            )


def build_baseline(known: ControllerInputs) -> RulesController:
    return RulesController(known.plant, build_rules(known))


def build_rules(known: ControllerInputs) -> Rules:
    return Rules(known.plant, known.scenario.co2_weight)
