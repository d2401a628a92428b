"""How the time of a warm-started step grows with the horizon and with the number of tanks."""

import tempfile
import time
import tomllib
from contextlib import closing
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks.solver import views
from benchmarks.solver.inputs import scenario_of
from heatloop.controller.horizon import Horizon
from heatloop.plant.file import PRESETS
from heatloop.runtime.controllers import build_controller
from heatloop.runtime.lockstep import lockstep
from heatloop.runtime.scenario.inputs import read_inputs
from heatloop.runtime.simulation import Simulation

SIZES = [(24, 4), (140, 4), (536, 4), (1196, 4), (24, 8), (24, 20), (24, 40)]
"""Hours and tanks: 1, 2, 5 and 10 times the usual intervals, and then the usual tanks."""
STEPS, EARLY = 33, 8
"""The steps of a run, which begins with a cold start, and the warm ones that are listed apart."""
NO_DEADLINE_S = 900


def herzberg_with(tanks: int) -> str:
    """With more solar stores like its second, all on the same collector and heat pump."""
    plant = tomllib.loads(PRESETS["herzberg"].read_text("utf-8"))
    loops = {name: loop for name, loop in plant["loops"].items() if "tes2" in loop["route"]}
    for i in range(len(plant["tanks"]), tanks):
        plant["tanks"][f"store{i}"] = plant["tanks"]["tes2"] | {"initial_c": 30 + i}
        for name, loop in loops.items():
            route = loop["route"].replace("tes2", f"store{i}")
            plant["loops"][f"{name}_{i}"] = loop | {"route": route}
    return tomli_w.dumps(plant)


def measure(quick: bool) -> None:
    columns = ["Horizon", "Intervals", "Tanks", "Compiling", "An iteration", "Iterations a step"]
    views.print_head([*columns, "A step", f"In the first {EARLY}", "Fallbacks"])
    for hours, tanks in [(2, 5)] if quick else SIZES:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "plant.toml")).write_text(herzberg_with(tanks), "utf-8")
            usual = scenario_of(plant=path, controller="ipopt", deadline=NO_DEADLINE_S)
            # Past the longest horizon that a scenario may ask for.
            inputs = read_inputs(usual.model_copy(update={"horizon": f"{hours}h"}))
        began = time.perf_counter()
        with closing(build_controller(inputs.for_controller)) as controller:
            controller.prepare(inputs.start)
            compiling_s = time.perf_counter() - began
            _, *steps = lockstep(Simulation(inputs), controller, EARLY + 1 if quick else STEPS)
        seconds = np.mean([step.solve_s for step in steps])
        searches = [step.decision.search for step in steps if step.decision.search]
        iterations = np.mean([sum(run.iterations for run in search.runs) for search in searches])
        views.print_row(
            f"{hours} h",
            Horizon(inputs.scenario.horizon_steps).intervals,
            tanks,
            f"{compiling_s:.0f} s",
            f"{1000 * seconds / iterations:.0f} ms",
            f"{iterations:.0f}",
            f"{seconds:.3f} s",
            f"{np.mean([step.solve_s for step in steps[:EARLY]]):.3f} s",
            sum(step.decision.fallback for step in steps),
        )
