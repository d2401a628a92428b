"""The interface of a start strategy for the multistart search, and the strategies of the MPC."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from heatloop.optimize.nlp.problem import Point
from heatloop.optimize.search.lagrangian import AugmentedLagrangian
from heatloop.optimize.search.space import SearchSpace
from heatloop.optimize.search.surrogate import Surrogate

InTime = Callable[[], bool]
"""A function that returns whether the search's deadline is still ahead."""

INITIAL_POINTS, CANDIDATES, EXPLORATION, NOISE = 10, 1000, 0.01, 0.1
"""The published BO-IPOPT settings: initial points N0, candidates Nc, exploration ξ and noise α."""
STALL = 1e-6
"""The relative improvement of the objective below which the search counts as stalled."""


class Starts(Protocol):
    """A strategy that proposes starting points for IPOPT and learns from the results."""

    def propose(self, count: int, in_time: InTime) -> list[Point]:
        """Return up to `count` starting points, or fewer if time runs out."""

    def learn(self, start: Point, optimum: Point) -> None:
        """Take note of a feasible local optimum, and of the start that led to it."""


@dataclass(frozen=True)
class RandomStarts:
    """Plain multistart (MS-IPOPT), with starts drawn uniformly from the search space."""

    space: SearchSpace
    rng: np.random.Generator

    def propose(self, count: int, in_time: InTime) -> list[Point]:
        return [
            Point(self.space.lift(z))
            for z in self.rng.random((count, self.space.size))
            if in_time()
        ]

    def learn(self, start: Point, optimum: Point) -> None:
        pass


@dataclass(frozen=True)
class QueuedStarts:
    """A strategy that hands out the points in `queue` first, and then defers to `then`."""

    queue: list[Point]
    then: Starts

    def propose(self, count: int, in_time: InTime) -> list[Point]:
        given = [self.queue.pop(0) for _ in self.queue[:count]] if in_time() else []
        return given if given else self.then.propose(count, in_time)

    def learn(self, start: Point, optimum: Point) -> None:
        self.then.learn(start, optimum)


@dataclass(frozen=True)
class BayesianSettings:
    """The settings of `BayesianStarts` for sampling candidates and limiting its data."""

    local_share: float = 0.8
    """The share of candidates that redraw a few coordinates of the best point, not all."""
    redrawn: float = 4.0
    """The mean number of coordinates that such a candidate redraws."""
    max_points: int = 200
    """The number of best points that the Gaussian process keeps, as its cost is cubic in them."""


class BayesianStarts:
    """BO-IPOPT: Algorithm 1 of Kyriakidis et al. (2025).

    A Gaussian process models the augmented Lagrangian, first at a few sampled points and then at
    the local optima too. The candidates with the most expected improvement become starts.
    """

    def __init__(
        self, space: SearchSpace, rng: np.random.Generator, settings: BayesianSettings | None = None
    ) -> None:
        self._space, self._rng, self._settings = space, rng, settings or BayesianSettings()
        self._z: list[np.ndarray] = []
        self._f: list[float] = []
        self._g: list[np.ndarray] = []
        self._min_f: float | None = None
        self._merit: AugmentedLagrangian | None = None

    def propose(self, count: int, in_time: InTime) -> list[Point]:
        settings = self._settings
        if self._merit is None:
            centre = self._space.project(self._space.base)
            for z in (centre, *self._sample(centre, INITIAL_POINTS - 1)):
                if in_time():
                    self._note(z, self._space.lift(z))
        if not (self._z and in_time()):
            return []
        f, g = np.array(self._f), np.array(self._g)
        if self._merit is None:
            self._merit = AugmentedLagrangian(self._space.instance, f, g)
        else:
            self._merit.update(f, g)

        merits = self._merit(f, g)
        kept = np.argsort(merits, kind="stable")[: settings.max_points]
        self._z, self._f, self._g = ([old[i] for i in kept] for old in (self._z, self._f, self._g))
        z = np.array(self._z)
        # The spread of the sample sets the length scale, so nothing has to be fitted.
        length_scale = float(np.median(np.linalg.norm(z - z[0], axis=1))) or 1.0
        candidates = self._sample(z[0], CANDIDATES)
        surrogate = Surrogate(z, merits[kept], length_scale, NOISE)
        improvement = surrogate.expected_improvement(candidates, EXPLORATION)
        best = np.argsort(-improvement, kind="stable")[:count]
        # If the last starts brought nothing better, the surrogate may be misled: try one without.
        if self._min_f is not None and not self._f[0] < self._min_f - STALL * abs(self._min_f):
            best[-1] = self._rng.integers(len(candidates))
        self._min_f = self._f[0]
        return [Point(self._space.lift(candidates[i])) for i in best if in_time()]

    def learn(self, start: Point, optimum: Point) -> None:
        # A start is as good as where it leads. Knowing that keeps it from being tried again.
        for x in (optimum.x, start.x):
            self._note(self._space.project(x), optimum.x)

    def _note(self, z: np.ndarray, valued_as: np.ndarray) -> None:
        """Add `z` to the data with the objective and constraints of `valued_as`, if finite."""
        f, g = self._space.instance.values(valued_as)
        if np.isfinite(f) and np.isfinite(g).all():
            self._z.append(z)
            self._f.append(f)
            self._g.append(g)

    def _sample(self, centre: np.ndarray, count: int) -> np.ndarray:
        """Draw candidates: most redraw a few coordinates of `centre`, and the rest are uniform."""
        size, rng = self._space.size, self._rng
        redrawn = rng.random((count, size)) < self._settings.redrawn / size
        redrawn[np.arange(count), rng.integers(size, size=count)] = True
        redrawn[round(self._settings.local_share * count) :] = True
        return np.where(redrawn, rng.random((count, size)), centre)
