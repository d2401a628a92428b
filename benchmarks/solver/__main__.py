"""Each method on each problem, with the same wall time on two cores, start-up included.

Takes about twenty minutes; run nothing else meanwhile. It prints tables, and writes the
convergence plot to runs/solver.html.
"""

import argparse
import logging
import math
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import get_args

import numpy as np

from benchmarks.solver import peers, views
from benchmarks.solver.peers import Outcome
from benchmarks.solver.problems import REPORTED, TUNING, Case, with_random_values
from heatloop.optimize import BoIpopt
from heatloop.optimize.problem import Problem
from heatloop.optimize.settings import Method

CORES = 2
METHODS = (*get_args(Method), *peers.ALGORITHMS)
LONG_S, LONG_SEEDS = 50, 3
"""Where the optimum is unknown, multistart also gets the time that the paper gave it."""


def attempt(case: Case, method: str, seed: int, seconds: float, pool: Executor) -> Outcome:
    model = with_random_values(case.build(), seed)
    if method in peers.ALGORITHMS:
        return peers.evolve(method, model, seed, seconds, pool, CORES)
    solver = BoIpopt({"method": method, "seed": seed, "workers": CORES})
    if case.optimum is not None:
        solver.options.target = views.goal(case.optimum)
    solver.solve(model, timelimit=seconds)
    progress = [(e.seconds, e.objective) for e in solver.history if e.feasible]
    problem = Problem(model)
    violation = problem.instance().check(problem.model_point().x)[1]
    return Outcome(progress, violation if progress else math.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    cases = REPORTED | TUNING
    parser.add_argument("cases", nargs="*", default=list(REPORTED), help=", ".join(cases))
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--quick", action="store_true", help="one seed, and a second each")
    parser.add_argument("--plot", type=Path, default=Path("runs", "solver.html"))
    given = parser.parse_args()
    logging.disable(logging.WARNING)

    results = {}
    with ProcessPoolExecutor(CORES, get_context("spawn")) as pool:
        for method in set(given.methods) & peers.ALGORITHMS.keys():  # their imports are not timed
            attempt(REPORTED["g01"], method, 0, 0.1, pool)
        for name in given.cases:
            case = cases[name]._replace(seconds=1) if given.quick else cases[name]
            outcomes: dict[str, list[Outcome]] = {method: [] for method in given.methods}
            for seed in range(1 if given.quick else given.seeds):  # in turns, on the same machine
                for method in given.methods:
                    outcomes[method].append(attempt(case, method, seed, case.seconds, pool))
            if name in REPORTED and case.optimum is None and not given.quick:
                outcomes[f"multistart, {LONG_S} s"] = [
                    attempt(case, "multistart", seed, LONG_S, pool) for seed in range(LONG_SEEDS)
                ]
            found = [f for runs in outcomes.values() for run in runs for _, f in run.progress]
            best = float(np.min(found, initial=math.inf)) if case.optimum is None else case.optimum
            results[name] = views.Result(best, case.seconds, outcomes)
            print(views.table(name, results[name]), flush=True)
    given.plot.parent.mkdir(exist_ok=True)
    views.convergence(results).write_html(given.plot)


if __name__ == "__main__":
    main()
