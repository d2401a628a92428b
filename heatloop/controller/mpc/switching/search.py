"""The search over switching patterns, in which the NLP judges what the unit commitment proposes.

A pattern has dozens of binary decisions, most of whose combinations are infeasible or absurd. So
the search varies the few `Assumptions` of the linear model, each choice of which yields a sensible
pattern. IPOPT then solves the NLP with that pattern fixed, and a Gaussian process learns the cost.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any, ClassVar, NamedTuple

import numpy as np

from heatloop.controller.horizon import TimeGrid, steps_into_hour
from heatloop.controller.mpc import effort
from heatloop.controller.mpc.nlp.problem import HorizonProblem
from heatloop.controller.mpc.switching.commitment import Assumptions, Pattern, commit, start_cost
from heatloop.controller.mpc.switching.pattern import Commitment
from heatloop.controller.plan import PLAN_LIFE
from heatloop.core.remembering import Array, Remembering
from heatloop.optimize.blackbox.methods import optimizer
from heatloop.optimize.blackbox.optimizer import Query
from heatloop.optimize.nlp.pool import WorkerPool
from heatloop.optimize.nlp.problem import Point
from heatloop.optimize.search.multistart import SearchResult, search

METHODS: Mapping[str, str] = {"bo-ipopt": "ei", "ms-ipopt": "random"}
"""By controller, the black-box method that chooses the assumptions."""
SPREADS = {
    "leeway_share": 0.6,
    "left_over_share": 0.15,
    "start_factor": 1.0,
    "holding_share_h": 0.01,
}
"""How far each assumption is varied around its usual value."""
PRICE_SPREAD = 0.15
KEPT_GAP = 0.05
"""A pattern is kept while its gap grows by less in a step: the typical power for three minutes."""
WORST_GAP = 4.0
"""A pattern that raises the objective by more than this and twice its starts is worse than
rounding. It may force heat into a full tank."""
INITIAL_POINTS, MOST_POINTS = 3, 100
"""The size of the initial design, and the limit of a search that may fill the time."""


class Switched(NamedTuple):
    """A pattern, with the NLP's solution under it."""

    grid: TimeGrid
    pattern: dict[str, Array]
    point: Point
    gap: float
    """Its objective, starts included, above that of the relaxed NLP."""


class PatternSearch(Remembering):
    """Finds the pattern of each control step, and keeps it as the next step's first candidate.

    It tries up to `points` assumptions, of which the first are the usual ones. Unless it may fill
    the time, it does so only on the full hour, or once the last pattern has become worse.
    """

    remembered: ClassVar[Mapping[str, Any]] = {"last": Switched | None}

    def __init__(
        self, problem: HorizonProblem, pool: WorkerPool, method: str, points: float
    ) -> None:
        self._problem, self._pool = problem, pool
        self._method, self._points = METHODS.get(method), int(min(points, MOST_POINTS))
        self.last: Switched | None = None

    def best(
        self, grid: TimeGrid, relaxed: SearchResult, rng: np.random.Generator, deadline: float
    ) -> Switched | None:
        """Return the cheapest feasible pattern, or None if there is none or no need for one.

        `relaxed` has the solution of the relaxed NLP, and gains the record of the IPOPT runs.
        """
        assert relaxed.best
        last, self.last = self.last, None
        if not (commitment := self._problem.commitment(grid, relaxed.best)):
            return None
        judge = _Judge(self._problem, self._pool, grid, commitment, relaxed, deadline)
        is_kept = last and judge.shifted(last) <= last.gap + KEPT_GAP
        is_due = self._points == MOST_POINTS or not (is_kept and steps_into_hour(grid.start))
        gap = judge.committed(Assumptions()) if is_due else math.inf
        if self._method and self._points > 1 and is_due:
            bounds = [(-1.0, 1.0)] * (len(SPREADS) + len(commitment.units))
            seed = int(rng.integers(2**32))
            chooser = optimizer(self._method, bounds, seed=seed, initial=INITIAL_POINTS)
            chooser.tell(Query(np.zeros(len(bounds)), 0), math.asinh(gap))
            while len(chooser.trials) < self._points and time.monotonic() < deadline:
                (query,) = chooser.ask()
                gap = judge.committed(_assumptions(query.x, commitment))
                chooser.tell(query, math.asinh(gap))  # or one bad pattern would hide all the rest
        self.last = min(filter(None, judge.found.values()), key=lambda s: s.gap, default=None)
        return self.last


@dataclass
class _Judge:
    """Solves one step's NLP under patterns, each only once, and returns the `gap` of each."""

    problem: HorizonProblem
    pool: WorkerPool
    grid: TimeGrid
    commitment: Commitment
    relaxed: SearchResult
    deadline: float
    found: dict[bytes, Switched | None] = field(default_factory=dict)

    def committed(self, assumed: Assumptions) -> float:
        """Judge the pattern that follows from some assumptions."""
        own, seconds = self.commitment, (self.deadline - time.monotonic()) / 2
        pattern = seconds > 0 and commit(own.units, own.stores, own.market, assumed, seconds)
        return self._solved(pattern, None) if pattern else math.inf

    def shifted(self, last: Switched) -> float:
        """Judge an earlier step's pattern, if the units can still follow it."""
        assert self.relaxed.best
        units, source = self.commitment.units, self.grid.intervals_in(last.grid)
        is_recent = timedelta(0) <= self.grid.start - last.grid.start <= PLAN_LIFE
        if not (is_recent and last.point.x.shape == self.relaxed.best.x.shape):
            return math.inf
        pattern = {name: on[source] for name, on in last.pattern.items()}
        if not all(
            n in units and units[n].can_follow(on, self.grid.hours) for n, on in pattern.items()
        ):
            return math.inf
        return self._solved(pattern, last)

    def _solved(self, pattern: Pattern, last: Switched | None) -> float:
        fixed, relaxed = self.problem.switching.fixed(self.commitment, pattern), self.relaxed
        if (key := fixed.lbx.tobytes() + fixed.ubx.tobytes()) not in self.found:
            assert relaxed.best
            if last:
                first = self.problem.shift(fixed, last.point, last.grid, self.grid)
            else:
                first = replace(relaxed.best, x=np.clip(relaxed.best.x, fixed.lbx, fixed.ubx))
            limits = self.deadline, effort.FEASIBLE, effort.SWITCHED
            result = search(fixed, self.pool, None, first, 1, *limits)
            relaxed.runs += result.runs
            starts = start_cost(self.commitment.units, pattern) / self.problem.typical_kw
            gap = result.objective + starts - relaxed.objective
            is_sound = result.objective - relaxed.objective < WORST_GAP + 2 * starts
            self.found[key] = (
                Switched(self.grid, pattern, result.best, gap) if result.best and is_sound else None
            )
        return switched.gap if (switched := self.found[key]) else math.inf


def _assumptions(x: np.ndarray, commitment: Commitment) -> Assumptions:
    """Return the assumptions at a point of the search, whose origin is the usual ones."""
    usual, own, by_unit = Assumptions(), *np.split(x, [len(SPREADS)])
    varied = {
        key: getattr(usual, key) + spread * share
        for (key, spread), share in zip(SPREADS.items(), own.tolist(), strict=True)
    }
    factors = dict(zip(commitment.units, (1 + PRICE_SPREAD * by_unit).tolist(), strict=True))
    return replace(usual, **varied, price_factors=factors)
