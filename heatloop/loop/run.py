"""A whole run: from a scenario to a run folder."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from threadpoolctl import threadpool_limits

from heatloop.controller.methods import RULES
from heatloop.controller.problem import Customize
from heatloop.loop import scenario as scenarios
from heatloop.loop.control import build_baseline, build_controller
from heatloop.loop.inputs import Inputs, read_inputs
from heatloop.loop.lockstep import lockstep
from heatloop.loop.scenario import Scenario
from heatloop.loop.simulation import Simulation
from heatloop.record.figures import PlantFigures
from heatloop.record.folder import PLANT, RunFolder, choose_folder
from heatloop.record.report import write_report
from heatloop.record.summary import Run, Setting
from heatloop.tomlfile import toml_text


def run(
    scenario: Scenario | None = None,
    *,
    overwrite: bool = False,
    customize: Customize | None = None,
    on_step: Callable[[int], None] = lambda done: None,
    stop: Callable[[], bool] = lambda: False,
) -> Run:
    """Run the closed loop and write its run folder.

    `customize` gets the controller's Pyomo model before it is compiled. `on_step` hears how many
    steps are done, and the run ends early once `stop` says so. Bad input raises `InputError`
    before anything is written.
    """
    inputs = read_inputs(scenario or Scenario())
    scenario, plant = inputs.scenario, Simulation(inputs)
    path = choose_folder(scenario.out, inputs.plant.name, overwrite)
    # The solver processes need the cores, and small matrices gain nothing from threads.
    with threadpool_limits(1), closing(build_controller(inputs, customize)) as controller:
        folder = RunFolder(path, inputs.plant, plant.signals, _setting(inputs), _resolved(scenario))
        try:
            on_step(0)
            steps = lockstep(plant, controller, scenario.steps)
            while not stop() and (step := next(steps, None)):
                folder.add(step)
                on_step(folder.steps)
        finally:
            compared = scenario.controller != RULES
            summary = folder.finish(baseline_figures(inputs, folder.steps) if compared else None)
            write_report(path)
    return Run(path, summary)


def baseline_figures(inputs: Inputs, steps: int) -> dict[str, Any]:
    """The key figures of the rules on the same days, with the same sensor noise."""
    plant = Simulation(inputs)
    figures = PlantFigures(inputs.plant, plant.signals)
    for step in lockstep(plant, build_baseline(inputs), steps):
        figures.add(step.rows)
    return figures.result()


def _setting(inputs: Inputs) -> Setting:
    scenario, planned = inputs.scenario, inputs.scenario.controller != RULES
    return Setting(
        controller=scenario.controller,
        forecast=scenario.forecast if planned else None,
        horizon=scenario.horizon if planned else None,
        deadline_s=scenario.deadline,
        start=inputs.start,
        planned_steps=scenario.steps,
        weather=inputs.weather.source,
        synthetic_weather=inputs.weather.synthetic,
        prices=inputs.prices.source if inputs.prices else "flat tariff",
        remarks=inputs.remarks,
    )


def _resolved(scenario: Scenario) -> str:
    """The scenario file that repeats the run into a new folder."""
    repeat = scenario.model_copy(update={"plant": PLANT, "out": None})
    note = "" if scenario.weather else "# With no weather files, the weather is synthetic.\n"
    return note + toml_text(repeat, scenarios.FORMAT_VERSION)
