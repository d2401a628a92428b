"""Each method on each problem, with the same wall time on two cores, start-up included."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, get_args

import numpy as np

from benchmarks.solver import peers, views
from benchmarks.solver.peers import Outcome
from benchmarks.solver.problems import REPORTED, TUNING, Case, with_random_values
from heatloop.optimize.nlp.problem import Problem
from heatloop.optimize.settings import Method
from heatloop.optimize.solver import BoIpopt

CORES = 2
OPTIONS: dict[str, dict[str, Any]] = {
    **{method: {"method": method} for method in get_args(Method)},
    "multistart-elastic": {"method": "multistart", "elastic": True},
}
ALL = (*OPTIONS, *peers.ALGORITHMS)
LONG_S, LONG_SEEDS = 50, 3
"""Where the optimum is unknown, multistart also gets the time that the paper gave it."""


def attempt(case: Case, method: str, seed: int, seconds: float, pool: Executor) -> Outcome:
    model = with_random_values(case.build(), seed)
    if method in peers.ALGORITHMS:
        return peers.evolve(method, model, seed, seconds, pool, CORES)
    solver = BoIpopt(OPTIONS[method] | {"seed": seed, "workers": CORES})
    if case.optimum is not None:
        solver.options.target = views.goal(case.optimum)
    solver.solve(model, timelimit=seconds)
    progress = [(e.seconds, e.objective) for e in solver.history if e.feasible]
    problem = Problem(model)
    violation = problem.instance().check(problem.model_point().x)[1]
    return Outcome(progress, violation if progress else math.inf)


def compare(
    names: Sequence[str], methods: Sequence[str], seeds: int, quick: bool, plot: Path
) -> None:
    results = {}
    with ProcessPoolExecutor(CORES, get_context("spawn")) as pool:
        for method in set(methods) & peers.ALGORITHMS.keys():  # their imports are not timed
            attempt(REPORTED["g01"], method, 0, 0.1, pool)
        for name in names:
            case = (REPORTED | TUNING)[name]
            seconds = 1 if quick else case.seconds
            outcomes: dict[str, list[Outcome]] = {method: [] for method in methods}
            for seed in range(1 if quick else seeds):  # in turns, on the same machine
                for method in methods:
                    outcomes[method].append(attempt(case, method, seed, seconds, pool))
            if name in REPORTED and case.optimum is None and not quick:
                outcomes[f"multistart, {LONG_S} s"] = [
                    attempt(case, "multistart", seed, LONG_S, pool) for seed in range(LONG_SEEDS)
                ]
                outcomes[f"default, {LONG_S} s"] = [attempt(case, "default", seeds, LONG_S, pool)]
            found = [f for runs in outcomes.values() for run in runs for _, f in run.progress]
            best = float(np.min(found, initial=math.inf)) if case.optimum is None else case.optimum
            results[name] = views.Result(best, seconds, outcomes)
            print(views.table(name, results[name]), flush=True)
    plot.parent.mkdir(exist_ok=True)
    views.convergence(results).write_html(plot)
