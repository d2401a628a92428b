"""Runs for the solver's benchmarks. Their forecast learns nothing, so that the problems
stay the same whatever the forecast models become."""

from typing import Any

from heatloop.loop.inputs import Inputs, read_inputs
from heatloop.loop.scenario import Scenario
from heatloop.loop.scenario_file import load_scenario


def scenario_of(**options: Any) -> Scenario:
    return load_scenario(forecast="persistence", **options)


def inputs_of(**options: Any) -> Inputs:
    return read_inputs(scenario_of(**options))
