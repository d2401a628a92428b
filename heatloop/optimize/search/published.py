"""BO-IPOPT and BOwLS as published, with the printed settings, as variations on one loop.

Kyriakidis et al. (2024), Algorithm 1 and section 2.3; with the augmented Lagrangian, (2025).
"""

from dataclasses import dataclass

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from heatloop.optimize.nlp.problem import Point
from heatloop.optimize.search.lagrangian import AugmentedLagrangian
from heatloop.optimize.search.space import SearchSpace
from heatloop.optimize.search.starts import CANDIDATES, EXPLORATION, INITIAL_POINTS, NOISE, InTime
from heatloop.optimize.search.surrogate import expected_improvement

LENGTH_SCALE, PENALTY = 100.0, 100.0
"""l, in the variables' own units, and ρ."""


@dataclass(frozen=True)
class Variation:
    lagrangian: bool = False
    """In place of the quadratic penalty."""
    bowls: bool = False
    """The first points are local searches too, and a start is learnt in place of its optimum."""


class PublishedStarts:
    """`units` turns the solver's scaled variables into the model's."""

    def __init__(
        self, space: SearchSpace, rng: np.random.Generator, variation: Variation, units: np.ndarray
    ) -> None:
        self._space, self._rng, self._variation, self._units = space, rng, variation, units
        self._x: list[np.ndarray] = []
        self._f: list[float] = []
        self._g: list[np.ndarray] = []
        self._lagrangian: AugmentedLagrangian | None = None
        self._proposed = 0
        for x in () if variation.bowls else self._uniform(INITIAL_POINTS):
            self._note(x, x)

    def propose(self, count: int, in_time: InTime) -> list[Point]:
        if not in_time():
            return []
        self._proposed += count
        if not self._x or (self._variation.bowls and self._proposed <= INITIAL_POINTS):
            return list(map(Point, self._uniform(count)))
        process = GaussianProcessRegressor(RBF(LENGTH_SCALE), alpha=NOISE, optimizer=None)
        known = np.array(self._x) * self._units
        best = process.fit(known, self._merits()).predict(known).min()
        candidates = self._uniform(CANDIDATES)
        mean, deviation = process.predict(candidates * self._units, return_std=True)
        promise = expected_improvement(best - mean - EXPLORATION, deviation)
        return list(map(Point, candidates[np.argsort(-promise, kind="stable")[:count]]))

    def learn(self, start: Point, optimum: Point) -> None:
        self._note(start.x if self._variation.bowls else optimum.x, optimum.x)

    def _merits(self) -> np.ndarray:
        instance, f, g = self._space.instance, np.array(self._f), np.array(self._g)
        if not self._variation.lagrangian:
            violations = g - np.clip(g, instance.lbg, instance.ubg)
            return np.asarray(f + PENALTY * (violations**2).sum(axis=1))
        if self._lagrangian is None:
            self._lagrangian = AugmentedLagrangian(instance, f, g)
        else:
            self._lagrangian.update(f, g)
        return self._lagrangian(f, g)

    def _note(self, x: np.ndarray, valued_as: np.ndarray) -> None:
        f, g = self._space.instance.values(valued_as)
        if np.isfinite(f) and np.isfinite(g).all():
            self._x.append(x)
            self._f.append(f)
            self._g.append(g)

    def _uniform(self, count: int) -> np.ndarray:
        box = self._space.instance
        return np.asarray(box.lbx + self._rng.random((count, len(box.lbx))) * (box.ubx - box.lbx))
