"""The start strategies of BO-IPOPT and BOwLS as published, with the papers' settings.

Both are variations on one loop: Algorithm 1 and section 2.3 of Kyriakidis et al. (2024). The
variant with the augmented Lagrangian is from Kyriakidis et al. (2025).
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
"""The paper's kernel length scale l, in the variables' own units, and its penalty weight ρ."""


@dataclass(frozen=True)
class Variation:
    """The switches that select one of the published methods."""

    lagrangian: bool = False
    """Whether the merit function is the augmented Lagrangian instead of a quadratic penalty."""
    bowls: bool = False
    """Whether to run BOwLS, which models the optimum's value as a function of the start.

    Its initial points are local searches too.
    """


class PublishedStarts:
    """Starts chosen from uniform candidates by expected improvement of a merit function.

    `units` holds the factors that turn the solver's scaled variables into the model's.
    """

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
        improvement = expected_improvement(best - mean - EXPLORATION, deviation)
        return list(map(Point, candidates[np.argsort(-improvement, kind="stable")[:count]]))

    def learn(self, start: Point, optimum: Point) -> None:
        self._note(start.x if self._variation.bowls else optimum.x, optimum.x)

    def _merits(self) -> np.ndarray:
        """Return the merit of each known point, updating the augmented Lagrangian if it is used."""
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
        """Add `x` to the data with the objective and constraints of `valued_as`, if finite."""
        f, g = self._space.instance.values(valued_as)
        if np.isfinite(f) and np.isfinite(g).all():
            self._x.append(x)
            self._f.append(f)
            self._g.append(g)

    def _uniform(self, count: int) -> np.ndarray:
        box = self._space.instance
        return np.asarray(box.lbx + self._rng.random((count, len(box.lbx))) * (box.ubx - box.lbx))
