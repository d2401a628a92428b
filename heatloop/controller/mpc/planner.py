"""Solving the horizon problem, step after step."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from heatloop.controller.estimation.state import PlantState
from heatloop.controller.horizon import Horizon, TimeGrid
from heatloop.controller.mpc.nlp.problem import Customize, HorizonProblem, KnownEnd
from heatloop.controller.plan import PLAN_LIFE, Plan
from heatloop.core.signals import Values
from heatloop.optimize.nlp.pool import WorkerPool
from heatloop.optimize.nlp.problem import Instance, Point
from heatloop.optimize.nlp.process import CONVERGED, IterationBudget
from heatloop.optimize.search.multistart import SearchOptions, SearchResult, search
from heatloop.optimize.search.starts import BayesianStarts, QueuedStarts, RandomStarts
from heatloop.plant.plant import Plant
from heatloop.series.conditions import Conditions

FEASIBLE = 1e-3
"""In the model's scaled units: about 10 W in a heat balance of the Herzberg plant."""
PLAINLY_WORSE = 0.25
"""In the objective's scaled units: the plant's typical power, wasted for a quarter hour."""

IPOPT_OPTIONS: dict[str, Any] = {
    "tol": 1e-4,
    # Starts are simulated, so nearly feasible: a large barrier would only push them away.
    "mu_init": 3e-3,
    "bound_push": 3e-3,
    "bound_frac": 3e-3,
    "bound_mult_init_method": "mu-based",
    "nlp_scaling_method": "none",
    # On these banded systems, MUMPS spends more on choosing an order and a scaling than it gains.
    "mumps_pivot_order": 2,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "min_refinement_steps": 0,
}
REFINING_OPTIONS: dict[str, Any] = {"tol": 1e-6}
SETTLING_WEIGHT = 10.0

COUNTED = SearchOptions(
    first=IterationBudget(40, settle=True), others=lambda runs: IterationBudget(30)
)
"""With a number of starts. A new start needs about 80 iterations and the warm one about 15, so
a step that saw both to the end would mostly wait. Instead the next steps go on with the new one."""
LONGEST_STEPS = 5
TIMED = replace(
    COUNTED, eager=True, others=lambda runs: IterationBudget(120, settle=True), refine=True
)
"""With as many starts as fit."""
PATIENT = replace(COUNTED, first=IterationBudget(300, settle=True))

_STARTS: Mapping[str, type[BayesianStarts | RandomStarts]] = {
    "bo-ipopt": BayesianStarts,
    "ms-ipopt": RandomStarts,
}


@dataclass(frozen=True)
class MpcSettings:
    """How plans are made."""

    method: str
    """`bo-ipopt`, `ms-ipopt` or `ipopt`."""
    horizon: Horizon
    co2_weight: float
    starts: float
    """IPOPT runs a step; infinite for as many as fit before the deadline."""
    workers: int
    customize: Customize | None = None
    ending: KnownEnd | None = None


class WarmStart(NamedTuple):
    """What one step's search leaves to the next."""

    grid: TimeGrid
    best: Point
    unfinished: list[tuple[Point, int]]
    """Each with the number of steps that it has been worked on."""


class Planner:
    def __init__(self, plant: Plant, planning: MpcSettings, rng: np.random.Generator) -> None:
        self.horizon = planning.horizon
        self.memory: WarmStart | None = None
        self._starts, self._rng = _STARTS.get(planning.method), rng
        self._max_runs = planning.starts if self._starts else 1
        self._is_timed = self._max_runs == math.inf
        self._problem = HorizonProblem(
            plant, self.horizon, planning.co2_weight, planning.customize, planning.ending
        )
        size = int(min(planning.workers, self._max_runs))
        warm = REFINING_OPTIONS if self._is_timed else {}
        self.pool = WorkerPool(self._problem.compiled, size, IPOPT_OPTIONS, warm, SETTLING_WEIGHT)

    def restart(self, rng: np.random.Generator) -> None:
        """As if new, but without compiling again."""
        self.memory, self._rng = None, rng
        self._problem.forget()

    def plan(
        self,
        now: pd.Timestamp,
        state: PlantState,
        conditions: Conditions,
        held_outlets_c: Mapping[str, float],
        deadline: float = math.inf,
        by_rules: Values | None = None,
    ) -> tuple[Plan | None, SearchResult]:
        """The best feasible plan found by `deadline` (monotonic time), and how the search went.

        The first start is the last plan, shifted, unless that is too old. If the best plan has not
        converged and is plainly worse than the setpoints `by_rules`, one more run starts from
        those. If that does not help either, there is no plan.
        """
        problem, grid, memory = self._problem, self.horizon.grid(now), self.memory
        instance = problem.pose(grid, state, conditions, held_outlets_c)
        queue, ages = [], []
        if memory and timedelta(0) <= now - memory.grid.start <= PLAN_LIFE:
            first = problem.shift(instance, memory.best, memory.grid, grid)
            queue = [problem.shift(instance, p, memory.grid, grid) for p, _ in memory.unfinished]
            ages = [age for _, age in memory.unfinished]
            queue += [problem.guess(instance)] if self._is_timed else []
        else:
            first = problem.guess(instance)
        space, starts = problem.space(instance, first), None
        if self._starts and space.size:
            starts = QueuedStarts(queue, self._starts(space, self._rng))
        conduct = TIMED if self._is_timed else COUNTED
        result = search(
            instance, self.pool, starts, first, self._max_runs, deadline, FEASIBLE, conduct
        )
        if result.best is None:  # the last plan has misled IPOPT, or the problem is a hard one
            afresh = problem.guess(instance)
            search(instance, self.pool, None, afresh, 1, deadline, FEASIBLE, PATIENT, result)
        is_outdone = self._is_outdone(instance, result, by_rules)
        if is_outdone:
            afresh = problem.guess(instance, by_rules)
            search(instance, self.pool, None, afresh, 1, deadline, FEASIBLE, PATIENT, result)
            is_outdone = self._is_outdone(instance, result, by_rules)
        if result.best is None:
            return None, result
        age_of = dict(enumerate(ages, start=1))  # the queue's runs follow the warm start
        unfinished = [
            (point, age)
            for run, point in result.unfinished.items()
            if run not in (0, result.best_run) and (age := age_of.get(run, 0) + 1) < LONGEST_STEPS
        ]
        self.memory = WarmStart(grid, result.best, [] if self._is_timed else unfinished)
        return None if is_outdone else problem.plan(grid, result.best), result

    def _is_outdone(self, instance: Instance, result: SearchResult, rival: Values | None) -> bool:
        """Whether the best plan would be plainly better if it began with the rival setpoints."""
        if not rival or result.best is None or result.best_run is None:
            return False
        if result.runs[result.best_run].status in CONVERGED:
            return False
        rival_objective = self._problem.objective_after(instance, result.best, rival)
        return rival_objective < result.objective - PLAINLY_WORSE
