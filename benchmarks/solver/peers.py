"""GA and PSO from pymoo, with its default settings, on the same compiled model."""

import time
from concurrent.futures import Executor
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem as PymooProblem
from pymoo.core.termination import NoTermination

from heatloop.optimize.nlp.problem import Problem

ALGORITHMS = {"ga": GA, "pso": PSO}


class Outcome(NamedTuple):
    progress: list[tuple[float, float]]
    """Seconds, and the best feasible objective by then."""
    violation: float
    """The largest of the point that it returns."""


class _Compiled(PymooProblem):  # type: ignore[misc]
    """A whole population is evaluated in one call."""

    def __init__(self, nlp: ca.Function, limits: list[np.ndarray]) -> None:
        self._nlp, (self._p, lbx, ubx, self._low, self._high) = nlp, limits
        self._equal = self._low == self._high
        self._above, self._below = (np.isfinite(end) & ~self._equal for end in limits[3:])
        rows = {
            "n_eq_constr": self._equal.sum(),
            "n_ieq_constr": self._above.sum() + self._below.sum(),
        }
        super().__init__(n_var=len(lbx), n_obj=1, xl=lbx, xu=ubx, **rows)

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
        f, g = (values.full().T for values in self._nlp(x.T, self._p))
        out["F"], g = f, g.reshape(len(x), -1)
        out["G"] = np.hstack([(self._low - g)[:, self._above], (g - self._high)[:, self._below]])
        out["H"] = (g - self._low)[:, self._equal]


def evolve(
    name: str, model: pyo.ConcreteModel, seed: int, seconds: float, pool: Executor, cores: int
) -> Outcome:
    """An independent population on each core."""
    began, problem = time.monotonic(), Problem(model)
    instance = problem.instance()
    limits = [instance.p, instance.lbx, instance.ubx, instance.lbg, instance.ubg]
    jobs = [
        pool.submit(_population, name, problem.nlp, limits, cores * seed + core, began, seconds)
        for core in range(cores)
    ]
    outcomes = [job.result() for job in jobs]
    progress = sorted(point for outcome in outcomes for point in outcome.progress)
    return Outcome(progress, min(outcome.violation for outcome in outcomes))


def _population(
    name: str, nlp: ca.Function, limits: list[np.ndarray], seed: int, began: float, seconds: float
) -> Outcome:
    algorithm = ALGORITHMS[name]().setup(
        _Compiled(nlp, limits), termination=NoTermination(), seed=seed
    )
    progress: list[tuple[float, float]] = []
    while not algorithm.is_initialized or time.monotonic() - began < seconds:
        algorithm.next()
        if (best := algorithm.opt[0]).feas:
            progress.append((min(time.monotonic() - began, seconds), float(best.F[0])))
    return Outcome(progress, float(np.concatenate([best.G, np.abs(best.H), [0]]).max()))
