"""The MPC's optimiser, which solves the NLP in each control step by warm start and multistart."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from heatloop.controller.estimation.state import PlantState
from heatloop.controller.horizon import Horizon, TimeGrid
from heatloop.controller.mpc import effort
from heatloop.controller.mpc.effort import FEASIBLE, LONGEST_STEPS, PATIENT
from heatloop.controller.mpc.nlp.problem import Customize, HorizonProblem, KnownEnd
from heatloop.controller.mpc.scout import Scout
from heatloop.controller.mpc.switching.search import PatternSearch
from heatloop.controller.plan import PLAN_LIFE, Plan
from heatloop.core.remembering import PART, Remembering
from heatloop.core.signals import Values
from heatloop.optimize.nlp.pool import WorkerPool
from heatloop.optimize.nlp.problem import Instance, Point
from heatloop.optimize.nlp.process import CONVERGED
from heatloop.optimize.search.mixed import MixedStarts
from heatloop.optimize.search.multistart import SearchResult, search
from heatloop.optimize.search.space import SearchSpace
from heatloop.optimize.search.starts import QueuedStarts, RandomStarts, Starts
from heatloop.plant.plant import Plant
from heatloop.series.conditions import Conditions

PLAINLY_WORSE = 0.25
"""The margin in the scaled objective by which the rules must beat a plan to replace it. It equals
the plant's typical power, wasted for a quarter hour."""
PATTERN_TIME_SHARE = 0.6
"""The share of the time that a search which fills it leaves to the switching patterns."""
_STARTS: Mapping[str, Callable[[SearchSpace, np.random.Generator], Starts]] = {
    "bo-ipopt": partial(MixedStarts, is_good=True),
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
    has_scout: bool = False
    """Whether the second run is left to a `Scout`, so that a step does not wait for it."""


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
        "patterns": PART,
        "random_state": dict[str, Any],
    }

    def __init__(self, plant: Plant, settings: MpcSettings, rng: np.random.Generator) -> None:
        self.horizon = settings.horizon
        self.warm_start: WarmStart | None = None
        self._starts, self._rng = _STARTS.get(settings.method), rng
        self._max_runs = settings.starts if self._starts else 1
        self._is_timed = self._max_runs == math.inf
        self.problem = HorizonProblem(
            plant, self.horizon, settings.co2_weight, settings.customize, settings.ending
        )
        size = int(min(settings.workers, self._max_runs))
        warm: dict[str, Any]
        cold, warm = effort.IPOPT_OPTIONS | effort.COUNTED_OPTIONS, {}
        if self._is_timed:
            cold, warm = effort.IPOPT_OPTIONS, effort.REFINING_OPTIONS
        self.pool = WorkerPool(self.problem.compiled, size, cold, warm, effort.SETTLING_WEIGHT)
        has_scout = settings.has_scout and self._starts and not self._is_timed
        self._scout = Scout(self.pool) if has_scout else None
        patterns = 1 if has_scout else self._max_runs
        self.patterns = PatternSearch(self.problem, self.pool, settings.method, patterns)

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
        self.problem.forget()
        self.patterns.last = None
        if self._scout:
            self._scout.collect(None, None)
            self._scout = Scout(self.pool)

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
        problem, grid, memory = self.problem, self.horizon.grid(now), self.warm_start
        instance = problem.pose(grid, state, conditions, held_outlets_c)
        final_deadline = deadline
        if problem.switching.is_needed and self._is_timed:
            deadline -= PATTERN_TIME_SHARE * (deadline - time.monotonic())
        found = self._scout and self._scout.collect(memory and memory.best, memory and memory.grid)
        queue, ages = [], []
        # A checkpoint of another release may hold the solution of another NLP.
        fits = memory and (len(memory.best.x), np.size(np.asarray(memory.best.lam_g))) == (
            len(instance.lbx),
            len(instance.lbg),
        )
        is_scouted = False
        if memory and fits and timedelta(0) <= now - memory.grid.start <= PLAN_LIFE:
            is_scouted = bool(found and found.better)
            best = (found.better if found else None) or memory.best
            first = problem.shift(instance, best, memory.grid, grid)
            queue = [problem.shift(instance, p, memory.grid, grid) for p, _ in memory.unfinished]
            ages = [age for _, age in memory.unfinished]
            queue += [problem.guess(instance)] if self._is_timed else []
        else:
            first = problem.guess(instance)
        result = self._search(instance, grid, first, queue, deadline)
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
        if found:  # the record shows that run, and whether the plan descends from it
            result.runs.append(found.run)
            result.best_run = len(result.runs) - 1 if is_scouted else result.best_run
        if is_outdone:
            return None, result
        switched = self.patterns.best(grid, result, self._rng, final_deadline)
        return problem.plan(grid, switched.point if switched else result.best), result

    def _search(
        self, instance: Instance, grid: TimeGrid, first: Point, queue: list[Point], deadline: float
    ) -> SearchResult:
        """Run IPOPT from `first`, and from the `queue` and new starts or else through the scout."""
        problem, options = self.problem, effort.TIMED if self._is_timed else effort.COUNTED
        if first.lam_g is None and not self._is_timed:
            options = replace(options, first=effort.COLD)
        space, starts = problem.space(instance, first), None
        if self._starts and space.size:
            starts = QueuedStarts(queue, self._starts(space, self._rng))
        if not (self._scout and starts):
            runs = self._max_runs
            return search(instance, self.pool, starts, first, runs, deadline, FEASIBLE, options)

        def propose() -> Point | None:
            return next(iter(starts.propose(1, lambda: time.monotonic() < deadline)), None)

        shift = partial(problem.shift, instance, new=grid)
        send = partial(self._scout.send, instance, grid, deadline, shift, propose)
        options = replace(options, meanwhile=send)
        return search(instance, self.pool, None, first, 1, deadline, FEASIBLE, options)

    def _is_outdone(self, instance: Instance, result: SearchResult, rival: Values | None) -> bool:
        """Return whether an unconverged best plan would be plainly better starting with `rival`."""
        if not rival or result.best is None or result.best_run is None:
            return False
        if result.runs[result.best_run].status in CONVERGED:
            return False
        rival_objective = self.problem.objective_after(instance, result.best, rival)
        return rival_objective < result.objective - PLAINLY_WORSE
