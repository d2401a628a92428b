"""Solving the horizon problem, step after step."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from heatloop.controller.horizon import Grid, Horizon
from heatloop.controller.plan import PLAN_LIFE, Plan
from heatloop.controller.problem import Customize, HorizonProblem
from heatloop.optimize.pool import WorkerPool
from heatloop.optimize.problem import Point
from heatloop.optimize.search import Conduct, SearchResult, search
from heatloop.optimize.starts import BayesianStarts, RandomStarts, Starts
from heatloop.plant.plant import Plant
from heatloop.series.conditions import Conditions

FEASIBLE = 1e-3
"""In the model's scaled units: about 10 W in a heat balance of the Herzberg plant."""

IPOPT_OPTIONS: dict[str, Any] = {
    "tol": 1e-4,
    "max_iter": 50,
    # Starts are simulated, so nearly feasible: a large barrier would only push them away.
    "mu_init": 3e-3,
    "bound_push": 3e-3,
    "bound_frac": 3e-3,
    "bound_mult_init_method": "mu-based",
    "nlp_scaling_method": "none",
    # On these banded systems, MUMPS spends more on choosing an order and a scaling than it gains.
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
}
WARM_IPOPT_OPTIONS: dict[str, Any] = {"max_iter": 40}
SETTLING_WEIGHT = 10.0

_STARTS: Mapping[str, type[BayesianStarts | RandomStarts]] = {
    "bo-ipopt": BayesianStarts,
    "ms-ipopt": RandomStarts,
}


@dataclass(frozen=True)
class Planning:
    """How plans are made."""

    method: str
    """`bo-ipopt`, `ms-ipopt` or `ipopt`."""
    horizon: Horizon
    co2_weight: float
    starts: float
    """IPOPT runs a step; infinite for as many as fit before the deadline."""
    workers: int
    customize: Customize | None = None


class Planner:
    def __init__(self, plant: Plant, planning: Planning, rng: np.random.Generator) -> None:
        self.horizon = planning.horizon
        self._starts, self._rng = _STARTS.get(planning.method), rng
        self._most_runs = planning.starts if self._starts else 1
        self._problem = HorizonProblem(plant, self.horizon, planning.co2_weight, planning.customize)
        size = int(min(planning.workers, self._most_runs))
        self.pool = WorkerPool(
            self._problem.compiled, size, IPOPT_OPTIONS, WARM_IPOPT_OPTIONS, SETTLING_WEIGHT
        )
        self._last: tuple[Point, Grid] | None = None

    def plan(
        self,
        now: pd.Timestamp,
        layers_c: Mapping[str, list[float]],
        conditions: Conditions,
        held_outlets_c: Mapping[str, float],
        deadline: float = math.inf,
    ) -> tuple[Plan | None, SearchResult]:
        """The best feasible plan found by `deadline` (monotonic time), and how the search went.

        The first start is the last plan, shifted, unless that is too old.
        """
        problem, grid = self._problem, self.horizon.grid(now)
        instance = problem.pose(grid, layers_c, conditions, held_outlets_c)
        if self._last and timedelta(0) <= now - self._last[1].start <= PLAN_LIFE:
            first = problem.shift(instance, *self._last, grid)
        else:
            first = problem.guess(instance)
        space = problem.space(instance, first)
        starts: Starts | None = (
            self._starts(space, self._rng) if self._starts and space.size else None
        )
        conduct = Conduct(eager=self._most_runs == math.inf)
        result = search(
            instance, self.pool, starts, first, self._most_runs, deadline, FEASIBLE, conduct
        )
        if result.best is None:
            return None, result
        self._last = result.best, grid
        return problem.plan(grid, result.best), result
