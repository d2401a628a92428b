"""The controller's search on 40 horizon problems, beside the way of the Herzberg paper.

The problems come from closed loops on a day of each season. With one seed it takes about fifteen
minutes; run nothing else meanwhile.
"""

import argparse
import math
import time
from contextlib import closing
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import heatloop
from benchmarks import bremen
from heatloop.controller.horizon import Horizon
from heatloop.controller.planner import FEASIBLE, Planner, Planning
from heatloop.controller.predictive import PredictiveController
from heatloop.controller.problem import HorizonProblem
from heatloop.loop.control import build_baseline, build_controller
from heatloop.loop.inputs import read_inputs
from heatloop.loop.lockstep import lockstep
from heatloop.loop.simulation import Simulation
from heatloop.optimize.pool import WorkerPool
from heatloop.optimize.search import Conduct, search
from heatloop.optimize.space import SearchSpace
from heatloop.optimize.starts import RandomStarts
from heatloop.plant.signals import IMPORT
from heatloop.record.figures import ROW_H
from heatloop.timebase import STEPS_PER_DAY

DAYS = ("2023-02-13", "2023-04-24", "2023-07-10", "2023-10-09")
TAKEN = range(8, 90, 9)
"""The steps of each day whose problems are kept."""
SHORT_S, LONG_S, PAPERS_S, PAPERS_EVERY, CORES = 1.0, 5.0, 50.0, 4, 2
AS_GOOD = 1e-4
"""Gaps that differ by less are rounding."""
PLANT, HORIZON, CO2_WEIGHT = heatloop.load_plant("herzberg"), Horizon(STEPS_PER_DAY), 0.5


class Posed(NamedTuple):
    arguments: tuple[Any, ...]
    last_plan: Any
    rules_kwh: float
    """What the rules buy over the same horizon."""


def problems_of(day: str) -> list[Posed]:
    inputs = read_inputs(heatloop.load_scenario(controller="ipopt", **bremen.options(day, 2, True)))
    plant, met = Simulation(inputs), []
    column = [signal.name for signal in plant.signals].index(IMPORT)
    ruled = lockstep(plant, build_baseline(inputs.known), 2 * STEPS_PER_DAY)
    bought_kwh = [step.rows[:, column].sum() * ROW_H for step in ruled]
    with closing(build_controller(inputs.known)) as controller:
        assert isinstance(controller, PredictiveController)
        planner: Any = controller.planner
        plan = planner.plan

        def note_and_plan(*arguments: Any) -> Any:
            met.append((deepcopy(arguments[:-1]), planner._last))
            return plan(*arguments)

        planner.plan = note_and_plan
        list(lockstep(Simulation(inputs), controller, TAKEN[-1] + 1))
    return [Posed(*met[i], sum(bought_kwh[i : i + STEPS_PER_DAY])) for i in TAKEN]


def ours(planner: Planner, posed: Posed, seconds: float, warm: bool) -> float:
    planner.pool.prepare()
    planner._last = posed.last_plan if warm else None
    arguments: Any = (*posed.arguments, time.monotonic() + seconds)
    return planner.plan(*arguments)[1].objective


def papers(problem: HorizonProblem, pool: WorkerPool, posed: Posed, seed: int) -> float:
    """Every variable uniform within its bounds, and IPOPT's default options."""
    pool.prepare()
    now, *rest = posed.arguments
    instance = problem.pose(HORIZON.grid(now), *rest)
    free = np.flatnonzero(instance.lbx < instance.ubx)
    space = SearchSpace(instance, instance.lbx, list(free[:, None]))
    starts, deadline = RandomStarts(space, np.random.default_rng(seed)), time.monotonic() + PAPERS_S
    eager = Conduct(eager=True)
    return search(instance, pool, starts, None, math.inf, deadline, FEASIBLE, eager).objective


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    seeds = range(parser.parse_args().seeds)
    problem = HorizonProblem(PLANT, HORIZON, CO2_WEIGHT)
    kwh = 1 / problem.model.scaling_factor[problem.model.interval[0].balance]  # of the objective
    planning = Planning("bo-ipopt", HORIZON, CO2_WEIGHT, math.inf, CORES)
    planner = Planner(PLANT, planning, np.random.default_rng(0))
    gaps: dict[str, dict[tuple[int, int], float]] = {}
    with (
        threadpool_limits(1),
        closing(planner.pool),
        closing(WorkerPool(problem.compiled, CORES)) as pool,
    ):
        for i, posed in enumerate([posed for day in DAYS for posed in problems_of(day)]):
            found = {}
            for seed in seeds:
                found["ours from the last plan, 1 s", seed] = ours(planner, posed, SHORT_S, True)
                found["ours from nothing, 1 s", seed] = ours(planner, posed, SHORT_S, False)
                if i % PAPERS_EVERY == 0:
                    found["the paper's way, 50 s", seed] = papers(problem, pool, posed, seed)
            best = min(ours(planner, posed, LONG_S, True), *found.values())
            for (way, seed), objective in found.items():
                gaps.setdefault(way, {})[i, seed] = (objective - best) * kwh / posed.rules_kwh

    theirs = gaps["the paper's way, 50 s"]
    print("| Search | Runs | No plan | Median gap | Largest gap | As good as the paper's |")
    print("|---|--:|--:|--:|--:|--:|")
    for way, own in gaps.items():
        found_gaps = [gap for gap in own.values() if math.isfinite(gap)]
        wins = sum(
            math.isfinite(own[key]) and own[key] <= gap + AS_GOOD for key, gap in theirs.items()
        )
        cells = [len(own), len(own) - len(found_gaps), f"{np.median(list(own.values())):.2%}"]
        cells += [
            f"{max(found_gaps, default=math.inf):.2%}",
            "" if own is theirs else f"{wins} of {len(theirs)}",
        ]
        print(f"| {way} | {' | '.join(map(str, cells))} |")


if __name__ == "__main__":
    main()
