"""The MPC's optimiser, which solves the NLP in each control step by warm start and multistart."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from heatloop.controller.estimation.state import PlantState
from heatloop.controller.horizon import Horizon, TimeGrid
from heatloop.controller.mpc.nlp.problem import Customize, HorizonProblem, KnownEnd
from heatloop.controller.plan import PLAN_LIFE, Plan
from heatloop.core.remembering import Remembering
from heatloop.core.signals import Values
from heatloop.optimize.nlp.pool import WorkerPool
from heatloop.optimize.nlp.problem import Instance, Point
from heatloop.optimize.nlp.process import CONVERGED, IterationBudget
from heatloop.optimize.search.multistart import SearchOptions, SearchResult, search
from heatloop.optimize.search.starts import BayesianStarts, QueuedStarts, RandomStarts
from heatloop.plant.plant import Plant
from heatloop.series.conditions import Conditions

FEASIBLE = 1e-3
"""The feasibility tolerance in scaled units: about 10 W in a heat balance of the Herzberg plant."""
PLAINLY_WORSE = 0.25
"""The margin in the scaled objective by which the rules must beat a plan to replace it. It equals
the plant's typical power, wasted for a quarter hour."""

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
"""The tighter IPOPT options for warm-started runs in a time-limited search."""
SETTLING_WEIGHT = 10.0
"""The weight of the proximal term with which an unconverged run settles on a feasible point."""

COUNTED = SearchOptions(
    first=IterationBudget(40, settle=True), others=lambda runs: IterationBudget(30)
)
"""The search options for a fixed number of starts. A new start needs about 80 iterations and the
warm start about 15, so a step that ran both to the end would mostly wait. Instead, the following
steps continue the new start."""
LONGEST_STEPS = 5
"""The greatest number of control steps over which an unfinished start is continued."""
TIMED = replace(
    COUNTED, eager=True, others=lambda runs: IterationBudget(120, settle=True), refine=True
)
"""The search options for as many starts as fit before the deadline."""
PATIENT = replace(COUNTED, first=IterationBudget(300, settle=True))
"""The search options for the extra cold start that follows a failed search."""

_STARTS: Mapping[str, type[BayesianStarts | RandomStarts]] = {
    "bo-ipopt": BayesianStarts,
    "ms-ipopt": RandomStarts,
}


@dataclass(frozen=True)
class MpcSettings:
    """The settings of the MPC's optimisation."""

    method: str
    """The way to choose starting points: `bo-ipopt`, `ms-ipopt` or `ipopt`."""
    horizon: Horizon
    co2_weight: float
    starts: float
    """The number of IPOPT runs per step, or infinity for as many as fit before the deadline."""
    workers: int
    customize: Customize | None = None
    ending: KnownEnd | None = None


class WarmStart(NamedTuple):
    """The solutions that one step's search hands to the next as starting points."""

    grid: TimeGrid
    best: Point
    unfinished: list[tuple[Point, int]]
    """The iterates of unconverged runs, each with the number of steps spent on it."""


class Planner(Remembering):
    """Solves the horizon problem in a pool of IPOPT processes, and keeps the warm start."""

    remembered: ClassVar[Mapping[str, Any]] = {
        "warm_start": WarmStart | None,
        "random_state": dict[str, Any],
    }

    def __init__(self, plant: Plant, settings: MpcSettings, rng: np.random.Generator) -> None:
        self.horizon = settings.horizon
        self.warm_start: WarmStart | None = None
        self._starts, self._rng = _STARTS.get(settings.method), rng
        self._max_runs = settings.starts if self._starts else 1
        self._is_timed = self._max_runs == math.inf
        self._problem = HorizonProblem(
            plant, self.horizon, settings.co2_weight, settings.customize, settings.ending
        )
        size = int(min(settings.workers, self._max_runs))
        warm = REFINING_OPTIONS if self._is_timed else {}
        self.pool = WorkerPool(self._problem.compiled, size, IPOPT_OPTIONS, warm, SETTLING_WEIGHT)

    @property
    def random_state(self) -> Mapping[str, Any]:
        """The state of the search's random numbers."""
        return self._rng.bit_generator.state

    @random_state.setter
    def random_state(self, state: Mapping[str, Any]) -> None:
        self._rng.bit_generator.state = state

    def restart(self, rng: np.random.Generator) -> None:
        """Reset the planner to its initial state, without compiling the NLP again."""
        self.warm_start, self._rng = None, rng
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
        """Return the best feasible plan by `deadline` (monotonic time), and the search's result.

        The first start is the last plan, shifted, unless that is too old. If the best plan has not
        converged and is plainly worse than the setpoints `by_rules`, one more run starts from
        those. If that does not help either, there is no plan.
        """
        problem, grid, memory = self._problem, self.horizon.grid(now), self.warm_start
        instance = problem.pose(grid, state, conditions, held_outlets_c)
        queue, ages = [], []
        # A checkpoint of another release may hold the solution of another NLP.
        fits = memory and (len(memory.best.x), np.size(np.asarray(memory.best.lam_g))) == (
            len(instance.lbx),
            len(instance.lbg),
        )
        if memory and fits and timedelta(0) <= now - memory.grid.start <= PLAN_LIFE:
            first = problem.shift(instance, memory.best, memory.grid, grid)
            queue = [problem.shift(instance, p, memory.grid, grid) for p, _ in memory.unfinished]
            ages = [age for _, age in memory.unfinished]
            queue += [problem.guess(instance)] if self._is_timed else []
        else:
            first = problem.guess(instance)
        space, starts = problem.space(instance, first), None
        if self._starts and space.size:
            starts = QueuedStarts(queue, self._starts(space, self._rng))
        options = TIMED if self._is_timed else COUNTED
        result = search(
            instance, self.pool, starts, first, self._max_runs, deadline, FEASIBLE, options
        )
        if result.best is None:  # the last plan has misled IPOPT, or the problem is a hard one
            cold_start = problem.guess(instance)
            search(instance, self.pool, None, cold_start, 1, deadline, FEASIBLE, PATIENT, result)
        is_outdone = self._is_outdone(instance, result, by_rules)
        if is_outdone:
            cold_start = problem.guess(instance, by_rules)
            search(instance, self.pool, None, cold_start, 1, deadline, FEASIBLE, PATIENT, result)
            is_outdone = self._is_outdone(instance, result, by_rules)
        if result.best is None:
            return None, result
        age_of = dict(enumerate(ages, start=1))  # the queue's runs follow the warm start
        unfinished = [
            (point, age)
            for run, point in result.unfinished.items()
            if run not in (0, result.best_run) and (age := age_of.get(run, 0) + 1) < LONGEST_STEPS
        ]
        self.warm_start = WarmStart(grid, result.best, [] if self._is_timed else unfinished)
        return None if is_outdone else problem.plan(grid, result.best), result

    def _is_outdone(self, instance: Instance, result: SearchResult, rival: Values | None) -> bool:
        """Return whether an unconverged best plan would be plainly better starting with `rival`."""
        if not rival or result.best is None or result.best_run is None:
            return False
        if result.runs[result.best_run].status in CONVERGED:
            return False
        rival_objective = self._problem.objective_after(instance, result.best, rival)
        return rival_objective < result.objective - PLAINLY_WORSE
