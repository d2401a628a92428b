"""Runs for the solver's benchmarks. Their forecast learns nothing, so that the problems
stay the same whatever the forecast models become."""

from typing import Any

from heatloop.runtime.scenario.file import load_scenario
from heatloop.runtime.scenario.inputs import SimulationInputs, read_inputs
from heatloop.runtime.scenario.model import Scenario


def scenario_of(**options: Any) -> Scenario:
    return load_scenario(forecast="persistence", **options)


def inputs_of(**options: Any) -> SimulationInputs:
    return read_inputs(scenario_of(**options))
