"""The ask-and-tell base class of all black-box methods, and the loop that runs one to a budget."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from heatloop.core.errors import InputError
from heatloop.core.numerics.arrays import Floats
from heatloop.optimize.blackbox.gaussian import GaussianProcess, Kernel, fit_kernel

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Query:
    """A point that an optimiser asks to have evaluated, and the fidelity to evaluate it at."""

    x: Floats
    """The point, in the units of the optimiser's `bounds`."""
    fidelity: int
    """The fidelity, as an index into the optimiser's `costs`."""


class Trial(NamedTuple):
    """A finished evaluation: the `x` and `fidelity` of its `Query`, and the result."""

    x: Floats
    fidelity: int
    value: float
    """The function's value, or NaN if the evaluation failed."""


@dataclass
class Optimizer:
    """An ask-and-tell minimiser of a black-box function within bounds.

    This base class does random search after the initial design. The Bayesian methods override
    `_choose`, and `optimizer` creates them by name.
    """

    bounds: Sequence[tuple[float, float]]
    """A finite (lower, upper) pair for each dimension."""
    seed: int = 0
    """The seed of all random choices."""
    initial: int | None = None
    """The budget of the initial Latin hypercube design, in evaluations at the top fidelity.

    The default is the number of dimensions plus one.
    """
    costs: Sequence[float] = (1.0,)
    """The cost of one evaluation at each fidelity, rising to that of the function itself."""
    trials: list[Trial] = field(default_factory=list, init=False)
    """All evaluations so far, in the order in which they were told."""

    def __post_init__(self) -> None:
        box = np.array(self.bounds, dtype=float)
        if box.shape[1:] != (2,) or not (np.isfinite(box).all() and (np.diff(box) > 0).all()):
            raise InputError("bounds: give each dimension a finite (lower, upper), lower first")
        if not self.costs or not all(0 <= a < b < math.inf for a, b in pairwise([0, *self.costs])):
            raise InputError("costs: they must be positive, and rise from fidelity to fidelity")
        self._lower, self._span = box[:, 0], box[:, 1] - box[:, 0]
        self.dimensions, self.top = len(box), len(self.costs) - 1
        self._rng = np.random.default_rng(self.seed)
        self._pending: list[Query] = []
        self._kernels: dict[int, Kernel] = {}
        self._queue = self._design(self.initial or self.dimensions + 1)

    @property
    def best(self) -> Trial | None:
        """The trial with the lowest value at the top fidelity, or None if none has succeeded."""
        known = [t for t in self.trials if t.fidelity == self.top and not math.isnan(t.value)]
        return min(known, key=lambda trial: trial.value, default=None)

    def ask(self, count: int = 1) -> list[Query]:
        """Return `count` points to evaluate, distinct from each other and from pending ones."""
        asked, self._queue = self._queue[:count], self._queue[count:]
        self._pending += asked
        if lacking := count - len(asked):
            is_blind = sum(not math.isnan(trial.value) for trial in self.trials) < 2
            chosen = (Optimizer._choose if is_blind else type(self)._choose)(self, lacking)
            self._pending += chosen
            asked += chosen
        return asked

    def tell(self, query: Query, value: float) -> None:
        """Record the `value` that the evaluation of `query` gave.

        A value that is not finite marks a failure, which is modelled as the worst value seen.
        """
        self.withdraw(query)
        self.trials.append(
            Trial(query.x, query.fidelity, value if math.isfinite(value) else np.nan)
        )

    def withdraw(self, query: Query) -> None:
        """Cancel a pending query that will not be evaluated."""
        if query in self._pending:
            self._pending.remove(query)

    def _concluding(self, query: Query) -> Query:
        """Return the query to run in place of `query` when only one evaluation is left.

        The last evaluation must be at the top fidelity. A cheaper query is therefore replaced by
        the best point of the most expensive fidelity that has enough trials.
        """
        if query.fidelity == self.top:
            return query
        self.withdraw(query)
        points: list[Query | Trial] = [*self.trials, *self._pending]
        done = {p.x.tobytes() for p in points if p.fidelity == self.top}
        hints = [t for t in self.trials if t.x.tobytes() not in done and not math.isnan(t.value)]
        counts = Counter(trial.fidelity for trial in hints)

        def rank(trial: Trial) -> tuple[int, float]:
            return -trial.fidelity if counts[trial.fidelity] > self.dimensions else 1, trial.value

        return Query(min(hints, key=rank).x if hints else query.x, self.top)

    def _choose(self, count: int) -> list[Query]:
        """Choose the next `count` queries after the initial design. Each method overrides this."""
        return [self._query(z) for z in self._rng.random((count, self.dimensions))]

    def _design(self, count: int) -> list[Query]:
        """Return the queries of the initial design."""
        return [self._query(z) for z in self._spread(count)]

    def _spread(self, count: int) -> Floats:
        """Return a Latin hypercube sample of the unit cube."""
        return np.asarray(qmc.LatinHypercube(self.dimensions, seed=self._rng).random(count))

    def _query(self, z: Floats, fidelity: int | None = None) -> Query:
        """Turn a point of the unit cube into a query, by default at the top fidelity."""
        return Query(self._lower + z * self._span, self.top if fidelity is None else fidelity)

    def _scaled(self, points: Sequence[Query | Trial], fidelity: int) -> Floats:
        """Return those of the points that have this fidelity, scaled to the unit cube."""
        x = np.array([point.x for point in points if point.fidelity == fidelity])
        return np.asarray((x.reshape(-1, self.dimensions) - self._lower) / self._span)

    def _data(self, fidelity: int, first: int = 0) -> tuple[Floats, Floats]:
        """Return a fidelity's points and values from trial `first` on, failures as the worst."""
        trials, worst = self.trials[first:], np.nanmax([trial.value for trial in self.trials])
        values = np.array([trial.value for trial in trials if trial.fidelity == fidelity])
        return self._scaled(trials, fidelity), np.nan_to_num(values, nan=worst)

    def _fitted(self, fidelity: int, first: int = 0) -> Kernel:
        """Refit a fidelity's kernel, and keep it as the warm start of the next fit."""
        kernel = fit_kernel(*self._data(fidelity, first), self._kernels.get(fidelity))
        self._kernels[fidelity] = kernel
        return kernel

    def _process(self, first: int = 0) -> GaussianProcess:
        """Fit a Gaussian process to the top fidelity's trials from index `first` on.

        Pending queries are included at their predicted values.
        """
        process = GaussianProcess(*self._data(self.top, first), self._fitted(self.top, first))
        return process.believing(self._scaled(self._pending, self.top))


@dataclass(frozen=True)
class Minimum:
    """The result of `minimize`."""

    best: Trial | None
    """The best trial at the top fidelity, or None if every evaluation there has failed."""
    trials: list[Trial]
    """The trials that this call of `minimize` made, in order."""
    spent: list[float]
    """The cumulative cost after each trial, in evaluations at the top fidelity."""
    choosing_s: float
    """The time that the method took to choose its points."""


def minimize(
    evaluate: Callable[[list[Query]], Iterable[float]],
    search: Optimizer,
    budget: float,
    batch: int = 1,
) -> Minimum:
    """Minimise a black-box function by running an optimiser until the budget is spent.

    Args:
        evaluate: A function that takes a list of queries and returns their values in the same
            order, with NaN for a failure.
        search: The optimiser, as `optimizer` creates it. It may already hold trials.
        budget: The number of evaluations at the top fidelity, at least 1. An evaluation at a
            cheaper fidelity counts in proportion to its cost.
        batch: The number of queries per call of `evaluate`. The initial design comes in one call,
            even if it is larger.

    Example:
        search = optimizer("ei", [(-2.0, 2.0)])
        found = minimize(lambda queries: [q.x[0] ** 2 for q in queries], search, budget=15)
    """
    if budget < 1 or batch < 1:
        raise InputError("the budget and the batch must each be at least 1")
    first, spent, choosing_s = len(search.trials), [0.0], 0.0
    while spent[-1] + 1 <= budget + _ROUNDING:
        started = time.perf_counter()
        with threadpool_limits(1):  # small matrices only lose by threads
            asked = search.ask(max(batch, len(search._queue)))
        choosing_s += time.perf_counter() - started
        queries = []
        for query in asked:
            cost, left = search.costs[query.fidelity] / search.costs[-1], budget - spent[-1]
            if left < 1 - _ROUNDING:
                search.withdraw(query)
                continue
            is_last = left - cost < 1 - _ROUNDING
            queries.append(search._concluding(query) if is_last else query)
            spent.append(spent[-1] + (1.0 if is_last else cost))
        for query, value in zip(queries, evaluate(queries), strict=True):
            search.tell(query, float(value))
    return Minimum(search.best, search.trials[first:], spent[1:], choosing_s)
