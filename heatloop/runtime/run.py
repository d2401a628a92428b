"""A whole run: from a scenario to a run folder."""

from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from heatloop.controller.methods import OWN
from heatloop.controller.user_controller import Control, UserController
from heatloop.core.errors import InputError
from heatloop.results.run_folder.label import RunSide
from heatloop.results.run_folder.recorders import ControlRecord, PlantRecord
from heatloop.results.summary import Run
from heatloop.runtime.controllers import build_baseline, build_controller
from heatloop.runtime.lockstep import lockstep
from heatloop.runtime.realtime.twin_run import Partner, run_twin
from heatloop.runtime.run_completion import conclude
from heatloop.runtime.run_setup import destination_of, open_folder, setting_of
from heatloop.runtime.scenario.inputs import (
    plant_of,
    read_inputs,
    require_heat_plant,
    require_importable,
)
from heatloop.runtime.scenario.model import Scenario
from heatloop.runtime.simulation import Simulation

if TYPE_CHECKING:
    from heatloop.controller.mpc.nlp.problem import Customize


def run(
    scenario: Scenario | None = None,
    *,
    overwrite: bool = False,
    customize: "Customize | None" = None,
    control: Control | None = None,
    on_step: Callable[[int], None] = lambda done: None,
    stop: Callable[[], bool] = lambda: False,
) -> Run:
    """Run the closed loop and write its run folder.

    `customize` gets the controller's Pyomo model before it is compiled, or `control` takes the
    controller's place. `on_step` hears how many steps are done, and the run ends early once `stop`
    says so. Bad input raises `InputError` before anything is written. If an FMU fails, `RunError`
    follows a valid folder for the part that ran.
    """
    scenario = scenario or Scenario()
    if control and customize:
        raise InputError("customize changes our controller, which control replaces")
    if scenario.needs_link:
        if customize or control:
            given = "customize" if customize else "control"
            raise InputError(f"{given} cannot reach a controller in another process")
        require_importable(scenario, plant_of(scenario))
        return run_twin(scenario, Partner.OURS, overwrite, on_step, stop)

    inputs = read_inputs(scenario)
    require_heat_plant(inputs)
    destination = destination_of(scenario, inputs.plant.name, overwrite)
    setting = setting_of(inputs, OWN if control else scenario.controller)
    # The solver processes need the cores, and small matrices gain nothing from threads.
    with (
        threadpool_limits(1),
        closing(Simulation(inputs)) as plant,
        closing(
            UserController(control, build_baseline(inputs.known))
            if control
            else build_controller(inputs.known, customize)
        ) as controller,
        open_folder(destination, inputs.known, RunSide.BOTH, setting) as path,
    ):
        truth = PlantRecord(path, inputs.real, plant.signals)
        decisions = ControlRecord(path, plant.signals, scenario.deadline)
        try:
            on_step(0)
            steps = lockstep(plant, controller, scenario.steps)
            while not stop() and (step := next(steps, None)):
                truth.add(step.measurement.time, step.rows)
                decisions.add(step.measurement, step.decision, step.solve_s)
                on_step(decisions.steps)
        finally:
            result = conclude(path, inputs, setting, plant, truth, decisions.finish(), stop)
    return result
