"""The controller's search on 40 horizon problems, beside the way of the Herzberg paper.

The problems come from closed loops of the default controller on a day of each season.
"""

import math
import time
from contextlib import closing
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

import heatloop
from benchmarks import bremen
from benchmarks.solver import views
from benchmarks.solver.inputs import inputs_of
from heatloop.controller.horizon import Horizon
from heatloop.controller.mpc.controller import MpcController
from heatloop.controller.mpc.effort import FEASIBLE
from heatloop.controller.mpc.nlp.problem import HorizonProblem
from heatloop.controller.mpc.planner import MpcSettings, Planner, WarmStart
from heatloop.core.signals import IMPORT
from heatloop.core.timebase import ROW_H, STEPS_PER_DAY
from heatloop.optimize.nlp.pool import WorkerPool
from heatloop.optimize.search.multistart import SearchOptions, search
from heatloop.optimize.search.space import SearchSpace
from heatloop.optimize.search.starts import RandomStarts
from heatloop.runtime.controllers import build_baseline, build_controller
from heatloop.runtime.lockstep import lockstep
from heatloop.runtime.simulation import Simulation

DAYS = ("2023-02-13", "2023-04-24", "2023-07-10", "2023-10-09")
CORES, PAPERS_EVERY = 2, 4
AS_GOOD = 1e-4
"""Gaps that differ by less are rounding."""
PLANT, HORIZON, CO2_WEIGHT = heatloop.load_plant("herzberg"), Horizon(STEPS_PER_DAY), 0.5
WARM, COLD, PAPERS = "Ours from the last plan, 1 s", "Ours from nothing, 1 s", "The paper's way"


class Size(NamedTuple):
    steps: range
    """Of each day, whose problems are kept."""
    seeds: int
    long_s: float
    papers_s: float


FULL, QUICK = Size(range(8, 90, 9), 3, 5.0, 50.0), Size(range(1, 2), 1, 1.0, 1.0)


class Posed(NamedTuple):
    arguments: tuple[Any, ...]
    memory: WarmStart | None
    rules_kwh: float
    """What the rules buy over the same horizon."""


def problems_of(options: dict[str, Any], steps: range) -> list[Posed]:
    inputs = inputs_of(**options)
    plant, met = Simulation(inputs), []
    column = [signal.name for signal in plant.signals].index(IMPORT)
    ruled = lockstep(plant, build_baseline(inputs.for_controller), 2 * STEPS_PER_DAY)
    bought_kwh = [step.rows[:, column].sum() * ROW_H for step in ruled]
    with closing(build_controller(inputs.for_controller)) as controller:
        assert isinstance(controller, MpcController)
        planner: Any = controller.planner
        plan = planner.plan

        def note_and_plan(*arguments: Any) -> Any:
            met.append((deepcopy(arguments[:4]), planner.warm_start))
            return plan(*arguments)

        planner.plan = note_and_plan
        list(lockstep(Simulation(inputs), controller, steps[-1] + 1))
    return [Posed(*met[i], sum(bought_kwh[i : i + STEPS_PER_DAY])) for i in steps]


def ours(planner: Planner, posed: Posed, seconds: float, warm: bool) -> float:
    planner.pool.prepare()
    planner.warm_start = posed.memory if warm else None
    arguments: Any = (*posed.arguments, time.monotonic() + seconds)
    return planner.plan(*arguments)[1].objective


def papers(
    problem: HorizonProblem, pool: WorkerPool, posed: Posed, seed: int, seconds: float
) -> float:
    """Every bounded variable uniform within its bounds, and IPOPT's default options."""
    pool.prepare()
    now, *rest = posed.arguments
    instance = problem.pose(HORIZON.grid(now), *rest)
    free = np.flatnonzero((instance.lbx < instance.ubx) & np.isfinite(instance.ubx))
    space = SearchSpace(instance, np.clip(0, instance.lbx, instance.ubx), list(free[:, None]))
    starts, deadline = RandomStarts(space, np.random.default_rng(seed)), time.monotonic() + seconds
    eager = SearchOptions(eager=True)
    return search(instance, pool, starts, None, math.inf, deadline, FEASIBLE, eager).objective


def measure(quick: bool) -> None:
    size = QUICK if quick else FULL
    days = [{"days": 2}] if quick else [bremen.options(day, 2, True) for day in DAYS]
    problems = [posed for options in days for posed in problems_of(options, size.steps)]
    problem = HorizonProblem(PLANT, HORIZON, CO2_WEIGHT)
    kwh = 1 / problem.model.scaling_factor[problem.model.interval[0].balance]  # of the objective
    planning = MpcSettings("bo-ipopt", HORIZON, CO2_WEIGHT, math.inf, CORES)
    planner = Planner(PLANT, planning, np.random.default_rng(0))
    gaps: dict[str, dict[tuple[int, int], float]] = {WARM: {}, COLD: {}, PAPERS: {}}
    with closing(planner.pool), closing(WorkerPool(problem.compiled, CORES)) as pool:
        for i, posed in enumerate(problems):
            found = {}
            for seed in range(size.seeds):
                found[WARM, seed] = ours(planner, posed, 1.0, warm=True)
                found[COLD, seed] = ours(planner, posed, 1.0, warm=False)
                if i % PAPERS_EVERY == 0:
                    found[PAPERS, seed] = papers(problem, pool, posed, seed, size.papers_s)
            best = min(ours(planner, posed, size.long_s, warm=True), *found.values())
            for (way, seed), objective in found.items():
                gaps[way][i, seed] = (objective - best) * kwh / posed.rules_kwh

    columns = ["Search", "Runs", "No plan", "Median gap", "Median on the paper's problems"]
    views.print_head([*columns, "Largest gap", "As good as the paper's way"])
    for way, own in gaps.items():
        pairs = np.array([(own[key], theirs) for key, theirs in gaps[PAPERS].items()])
        wins = np.sum(np.isfinite(pairs[:, 0]) & (pairs[:, 0] <= pairs[:, 1] + AS_GOOD))
        finite = [gap for gap in own.values() if math.isfinite(gap)]
        shares = np.median([*own.values()]), np.median(pairs[:, 0]), max(finite, default=math.inf)
        views.print_row(
            way,
            len(own),
            len(own) - len(finite),
            *(f"{share:.2%}" for share in shares),
            "" if way == PAPERS else f"{wins} of {len(pairs)}",
        )
