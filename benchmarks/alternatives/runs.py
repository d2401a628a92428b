"""One closed loop of the comparison, with its figures kept in a file of its own."""

import json
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.presets import scenario_of
from heatloop import load_plant
from heatloop.components.generator.base import HeatGenerator
from heatloop.controller.decision import Controller
from heatloop.core.io.files import write_whole
from heatloop.core.timebase import ROW_S
from heatloop.results.kpi.plant import PlantKpis
from heatloop.results.summary import Summary
from heatloop.runtime.controllers import build_baseline, build_controller
from heatloop.runtime.hindsight import all_knowing, build_hindsight
from heatloop.runtime.lockstep import lockstep
from heatloop.runtime.scenario.inputs import SimulationInputs, read_inputs
from heatloop.runtime.simulation import Simulation

DAYS, BIAS_K = 4, 0.2
RULES, OURS, SETPOINT, MILP, HINDSIGHT = "rules", "ours", "setpoint", "milp", "hindsight"


class Job(NamedTuple):
    preset: str
    start: str
    who: str
    variant: int = 0
    """The seed, or the index of the MILP's settings."""

    def path(self, folder: Path) -> Path:
        return folder / f"{'-'.join(map(str, self))}.json"


def inputs_of(job: Job, load: Path, **options: Any) -> SimulationInputs:
    """Return four days with three flawed sensors in each tank, unless the preset has its own."""
    tanks = load_plant(job.preset).tanks.items()
    changes: dict[str, Any] = {
        f"{name}.sensor_layers": [1, 6, 12]
        for name, tank in tanks
        if tank.layers == 12 and "sensor_layers" not in tank.model_fields_set
    }
    changes |= {"control.commands": ["*.outlet_set_c"]} if job.who == SETPOINT else {}
    seed = 0 if job.who == MILP else job.variant
    own = {"days": DAYS, "set": changes, "twin": {"bias_k": BIAS_K}, "seed": seed}
    return read_inputs(scenario_of(job.preset, load, job.start, **own | options))


def run(job: Job, load: Path, folder: Path) -> None:
    inputs = inputs_of(job, load)
    controller: Controller
    if job.who == MILP:
        from benchmarks.alternatives.peer import SETTINGS, MilpController

        controller = MilpController(inputs.for_controller, SETTINGS[job.variant])
    elif job.who == HINDSIGHT:
        inputs = all_knowing(inputs)
        controller = build_hindsight(inputs, inputs.scenario.steps)
    else:
        controller = (build_baseline if job.who == RULES else build_controller)(
            inputs.for_controller
        )
    write_whole(job.path(folder), json.dumps(figures_of(controller, inputs)))


def figures_of(controller: Controller, inputs: SimulationInputs) -> Summary:
    """Return the plant's KPIs, with the missed deadlines, the fallbacks and the broken dwells."""
    with threadpool_limits(1), closing(controller), closing(Simulation(inputs)) as plant:
        kpis, rows, late, fallbacks = (
            PlantKpis(inputs.real, plant.signals, start=plant.time),
            [],
            0,
            0,
        )
        for step in lockstep(plant, controller, inputs.scenario.steps):
            kpis.add(step.rows)
            rows.append(step.rows)
            late += step.solve_s > inputs.scenario.deadline
            fallbacks += step.decision.fallback
    columns = dict(zip((s.name for s in plant.signals), np.concatenate(rows).T, strict=True))
    broken = sum(
        broken_dwells(columns[f"{name}.running_share"], unit)
        for name, unit in inputs.real.devices_of(HeatGenerator).items()
    )
    return kpis.result() | {"late": late, "fallbacks": fallbacks, "broken": broken}


def broken_dwells(running: np.ndarray, unit: HeatGenerator) -> int:
    """Count the runs and rests that are shorter than their minimum, by more than a row."""
    changes = np.flatnonzero(np.diff(running > 0)) + 1
    least_s = np.where(running[changes[:-1]] > 0, unit.min_run_s, unit.min_rest_s)
    return int(np.count_nonzero(ROW_S * (np.diff(changes) + 1) < least_s))
