"""The search as a Pyomo solver."""

import logging
import math
import re
import time
from dataclasses import replace
from importlib import metadata
from typing import Any, NamedTuple, Self

import numpy as np
from pyomo.common.collections import Bunch
from pyomo.opt import SolverFactory, SolverResults
from threadpoolctl import threadpool_limits

from heatloop.core.errors import InputError
from heatloop.optimize.nlp.pool import WorkerPool
from heatloop.optimize.nlp.problem import Instance, Point, Problem
from heatloop.optimize.outcome import load_point, results_of
from heatloop.optimize.search.methods import OURS, method_for
from heatloop.optimize.search.multistart import SearchResult, SolverRun, search
from heatloop.optimize.settings import USUAL_STARTS, Settings, read_settings

NAME = "bo-ipopt"
GRACE_SHARE, LONGEST_GRACE_S = 0.03, 0.25
"""The end of the time limit, in which the last runs hand in what they have."""
_IPOPT: dict[str, Any] = {"mumps_pivot_order": 0, "mumps_permuting_scaling": 0}
"""MUMPS otherwise spends more on choosing an order than it gains."""
_FOR_FILES = ("keepfiles", "logfile", "report_timing", "symbolic_solver_labels", "warmstart")
"""Arguments of other solvers that have no meaning here, and do no harm."""

_log = logging.getLogger(__name__)


class Entry(NamedTuple):
    """One run of IPOPT. Objectives have the model's own sense."""

    seconds: float
    objective: float
    feasible: bool
    best: float | None
    iterations: int
    status: str


@SolverFactory.register(NAME, doc="Global search with IPOPT for continuous models")
class BoIpopt:
    """It keeps the last model compiled. Within `with`, it keeps its processes too."""

    name = NAME

    def __init__(self, options: dict[str, Any] | None = None) -> None:
        self.options = Bunch(**(options or {}))
        self.history: list[Entry] = []
        """Of the last solve, in the order in which the runs ended."""
        self._problem: Problem | None = None
        self._pool: WorkerPool | None = None
        self._pool_for: object = None
        self._keeps_pool = False

    def available(self, exception_flag: bool = False) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\d+", metadata.version("heatloop"))))

    def __enter__(self) -> Self:
        self._keeps_pool = True
        return self

    def __exit__(self, *_: object) -> None:
        self._keeps_pool = False
        self._close_pool()

    def solve(
        self,
        model: Any,
        *,
        timelimit: float | None = None,
        options: dict[str, Any] | None = None,
        tee: bool = False,
        load_solutions: bool = True,
        **others: Any,
    ) -> SolverResults:
        """Load the best feasible point found. With none, the model's values stay as they are."""
        began = time.monotonic()
        if unknown := others.keys() - _FOR_FILES:
            raise InputError(f"solve takes no argument '{min(unknown)}'; is it one of the options?")
        limit = {} if timelimit is None else {"timelimit": timelimit}
        settings = read_settings({**self.options, **(options or {}), **limit})
        if self._problem is None or not self._problem.fits(model):
            self._problem = Problem(model)
        problem, self.history = self._problem, []
        instance = problem.unscaled(problem.instance())
        found = SearchResult()
        if not (trouble := problem.contradiction(instance, settings.tolerance)):
            try:
                with threadpool_limits(1):  # the solver processes need the cores
                    found = self._search(problem, problem.relaxed(instance), settings, began, tee)
            finally:
                if not self._keeps_pool:
                    self._close_pool()
        results = results_of(NAME, problem, found, trouble, time.monotonic() - began)
        if tee:
            print(results.solver.message)
        if found.best is None:
            _log.warning("%s: %s", NAME, results.solver.message)
        elif load_solutions:
            load_point(model, problem, found.best)
            results.solution.clear()
        return results

    def _search(
        self, problem: Problem, instance: Instance, settings: Settings, began: float, tee: bool
    ) -> SearchResult:
        limit_s = settings.timelimit or math.inf
        grace_s = min(GRACE_SHARE * limit_s, LONGEST_GRACE_S)
        deadline = began + limit_s - grace_s
        base = np.clip(problem.model_point().x, instance.lbx, instance.ubx)
        if not (instance.lbx < instance.ubx).any():  # IPOPT has nothing to do
            objective = instance.check(base)[0]
            run = SolverRun("Solve_Succeeded", 0, objective, True, time.monotonic())
            return SearchResult(Point(base), objective, 0, [run])
        pool = self._open_pool(problem, settings)
        starts, conduct = method_for(problem, instance, base, settings)
        pool.prepare(deadline)

        def note(run: SolverRun) -> None:
            self._note(run, problem.sign, began, tee)

        return search(
            instance,
            pool,
            starts,
            Point(base) if settings.method in OURS else None,
            settings.starts or (math.inf if settings.timelimit else USUAL_STARTS),
            deadline,
            settings.tolerance,
            replace(conduct, grace_s=grace_s, on_run=note),
        )

    def _note(self, run: SolverRun, sign: int, began: float, tee: bool) -> None:
        best = self.history[-1].best if self.history else None
        if run.feasible and (best is None or run.objective < sign * best):
            best = sign * run.objective
            if tee:
                print(
                    f"{run.ended - began:8.2f} s  run {len(self.history) + 1:5}  best {best:.10g}"
                )
        facts = (sign * run.objective, run.feasible, best, run.iterations, run.status)
        self.history.append(Entry(run.ended - began, *facts))

    def _open_pool(self, problem: Problem, settings: Settings) -> WorkerPool:
        size = min(settings.workers, settings.starts or settings.workers)
        ipopt = _IPOPT | {"constr_viol_tol": settings.tolerance / 10} | settings.ipopt
        if self._pool is None or self._pool_for != (problem, size, ipopt):
            self._close_pool()
            self._pool, self._pool_for = WorkerPool(problem, size, ipopt), (problem, size, ipopt)
        return self._pool

    def _close_pool(self) -> None:
        if self._pool:
            self._pool.close()
        self._pool = None
