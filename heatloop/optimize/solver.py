"""The multistart search behind Pyomo's solver interface, as `SolverFactory("bo-ipopt")`."""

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
"""The share of the time limit, and the most seconds, reserved for the last runs to report back."""
_IPOPT: dict[str, Any] = {
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "min_refinement_steps": 0,
}
"""IPOPT options that keep MUMPS from spending more on choosing a pivot order than it gains."""
_FOR_FILES = ("keepfiles", "logfile", "report_timing", "symbolic_solver_labels", "warmstart")
"""The arguments of other Pyomo solvers that `solve` accepts and ignores."""

_log = logging.getLogger(__name__)


class Entry(NamedTuple):
    """One IPOPT run in `BoIpopt.history`. Objectives have the model's own sign.

    `seconds` runs from the start of the solve to the end of the run, and `best` is the best
    feasible objective up to then, if there is one.
    """

    seconds: float
    objective: float
    feasible: bool
    best: float | None
    iterations: int
    status: str


@SolverFactory.register(NAME, doc="Global search with IPOPT for continuous models")
class BoIpopt:
    """A Pyomo solver that searches a continuous NLP globally by multistart IPOPT.

    It keeps the last model compiled. Inside a `with` block it also keeps its worker processes
    between solves. docs/solver.md has an example and describes the methods.

    Args:
        options: The default options of every solve, with the keys below.

    Options:
        timelimit: The wall-clock limit in seconds, start-up included. There is none by default.
        starts: The number of IPOPT runs: by default as many as fit the time limit, or else 50.
        seed: The seed of all random choices, 0 by default.
        workers: The number of processes: by default one per core, up to 4.
        target: An objective value that is good enough to stop at.
        tolerance: The largest violation of a feasible point, in model units; 1e-6 by default.
        decisions: The variables to search over, by default all. The others must be as many as the
            equality constraints, which then give them their starting values.
        ipopt: A dictionary of IPOPT's own options.
        elastic: Whether a run may solve a scaled relaxation first. It is on by default for the
            methods "default" and "no-surrogate".
        method: The start strategy: "default", "no-surrogate", "penalty", "lagrangian", "bowls" or
            "multistart".
    """

    name = NAME

    def __init__(self, options: dict[str, Any] | None = None) -> None:
        self.options = Bunch(**(options or {}))
        self.history: list[Entry] = []
        """The IPOPT runs of the last solve, in the order in which they ended."""
        self._problem: Problem | None = None
        self._pool: WorkerPool | None = None
        self._pool_for: object = None
        self._keeps_pool = False

    def available(self, exception_flag: bool = False) -> bool:
        """Return True, as IPOPT comes with CasADi."""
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
        """Search for the global optimum, and load the best feasible point into the model.

        If no feasible point is found, the model keeps its values.

        Args:
            model: A concrete Pyomo model whose free variables are all continuous.
            timelimit: The wall-clock limit in seconds, which overrides the option of that name.
            options: Options for this solve, which override the solver's own.
            tee: Whether to print each improvement and the final message.
            load_solutions: Whether to load the point into the model. Otherwise it is returned in
                the results' `solution`.
            others: Arguments of file-based solvers, such as `keepfiles`, which are ignored.

        Raises:
            InputError: If the model cannot be compiled, or an option or argument is invalid.
        """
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
        """Run the multistart search within what is left of the time limit since `began`."""
        limit_s = settings.timelimit or math.inf
        grace_s = min(GRACE_SHARE * limit_s, LONGEST_GRACE_S)
        deadline = began + limit_s - grace_s
        base = np.clip(problem.model_point().x, instance.lbx, instance.ubx)
        if not (instance.lbx < instance.ubx).any():  # IPOPT has nothing to do
            objective = instance.check(base)[0]
            run = SolverRun("Solve_Succeeded", 0, objective, True, time.monotonic())
            return SearchResult(Point(base), objective, 0, [run])
        pool = self._open_pool(problem, settings)
        starts, search_options = method_for(problem, instance, base, settings)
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
            replace(search_options, grace_s=grace_s, on_run=note),
        )

    def _note(self, run: SolverRun, sign: int, began: float, tee: bool) -> None:
        """Append a finished run to `history`, and print it if `tee` is set and it is a new best."""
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
        """Return the worker pool, restarted if the problem, size or IPOPT options have changed."""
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
