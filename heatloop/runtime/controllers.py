"""Factories that assemble a scenario's controller from its forecaster, planner and rules."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from heatloop.controller.decision import ServedController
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
"""The default number of IPOPT runs per step when the twin waits for the controller."""
FRESH_FOR_H = {"weather": 3, "prices": 36, "weather forecast": 12}
"""The hours without new data after which each kind of download counts as stale."""


def build_controller(
    inputs: ControllerInputs, customize: "Customize | None" = None, watch_files: bool = False
) -> ServedController:
    """Return the scenario's controller. With `watch_files`, an MPC reloads changed data files."""
    if inputs.scenario.controller == RULES:
        return build_baseline(inputs)
    forecaster = build_forecaster(
        inputs, watch_files
    )  # it may refuse, so before any process starts
    return planning_controller(inputs, forecaster, build_planner(inputs, customize))


def runs_a_step(scenario: Scenario) -> float:
    """Return the number of IPOPT runs per step, or infinity for as many as fit in the deadline."""
    searching = scenario.starts or (math.inf if scenario.speed else LOCK_STEP_STARTS)
    return {RULES: 0, WARM_ONLY: 1}.get(scenario.controller, searching)


def build_planner(inputs: ControllerInputs, customize: "Customize | None" = None) -> "Planner":
    from heatloop.controller.mpc.planner import MpcSettings, Planner

    scenario = inputs.scenario
    settings = MpcSettings(
        scenario.controller,
        Horizon(scenario.horizon_steps),
        scenario.co2_weight,
        runs_a_step(scenario),
        scenario.workers,
        customize,
        has_scout=scenario.starts is None,
    )
    return Planner(inputs.plant, settings, generator(scenario.seed, Purpose.SEARCH))


def build_forecaster(inputs: ControllerInputs, watch_files: bool = False) -> DisturbanceForecaster:
    """Return the MPC's disturbance forecaster. With `watch_files`, it reloads changed files."""
    scenario, plant = inputs.scenario, inputs.plant
    weather = WeatherOutlook(scenario.forecast, inputs.sun, inputs.weather, bool(scenario.speed))
    weather.service = inputs.service
    prices = PriceOutlook(inputs.prices, scenario.forecast == PERFECT, plant.grid)
    forecaster = DisturbanceForecaster(
        plant, inputs.sun, weather, prices, inputs.demands, inputs.emissions
    )
    if watch_files:
        forecaster.feeds += _feeds(inputs, forecaster)
    return forecaster


def planning_controller(
    inputs: ControllerInputs, forecaster: DisturbanceForecaster, planner: "Planner"
) -> ServedController:
    """Return the MPC with this forecaster and planner, and the deadline at the run's speed."""
    from heatloop.controller.mpc.controller import MpcController

    deadline_s = paced_deadline_s(inputs.scenario.deadline, inputs.scenario.speed)
    return MpcController(inputs.plant, planner, forecaster, build_rules(inputs), deadline_s)


def _feeds(inputs: ControllerInputs, forecaster: DisturbanceForecaster) -> Iterator[WatchedFiles]:
    """Yield a watcher for each kind of data file, which reloads it into the forecaster."""
    scenario, site, fetched = inputs.scenario, inputs.plant.site, sources.fetched(inputs.scenario)

    def weather() -> None:
        forecaster.weather.refile(sources.weather_in(scenario, site, present_start(scenario)))

    def prices() -> None:
        forecaster.prices.refile(sources.prices_in(scenario))

    def demand() -> None:
        forecaster.demands = sources.demands_in(scenario, inputs.plant)

    def co2() -> None:
        forecaster.emissions = sources.emissions_in(scenario)

    def service() -> None:
        forecaster.weather.service = sources.service_in(scenario, site)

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


def build_baseline(inputs: ControllerInputs) -> RulesController:
    """Return the rule-based controller, which is the baseline of every saving."""
    return RulesController(inputs.plant, build_rules(inputs))


def build_rules(inputs: ControllerInputs) -> Rules:
    return Rules(inputs.plant, inputs.scenario.co2_weight)
