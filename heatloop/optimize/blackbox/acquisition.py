"""How promising a point is, and the search for the most promising one."""

import math
from collections.abc import Callable

import numpy as np

from heatloop.core.numerics.arrays import Floats
from heatloop.optimize.blackbox.gaussian import GaussianProcess
from heatloop.optimize.search.surrogate import expected_improvement

Acquisition = Callable[[Floats], Floats]
"""Of points in rows. More is better."""
Criterion = Callable[[GaussianProcess], Acquisition]

SCATTERED, KEPT, OFFSPRING = 384, 4, 24
SPREADS = (0.2, 0.1, 0.04, 0.015, 0.005, 0.001)
APART = 1e-4
"""A point nearer than this to a known one would tell nothing new."""


def improvement(process: GaussianProcess) -> Acquisition:
    best = process.values.min()

    def promise(z: Floats) -> Floats:
        mean, deviation = process.predict(z)
        return expected_improvement(best - mean, deviation)

    return promise


def predicted_value(process: GaussianProcess) -> Acquisition:
    return lambda z: -process.predict(z)[0]


def confidence_bound(process: GaussianProcess, width: float | None = None) -> Acquisition:
    """The lowest value that is plausible, negated."""
    deviations = width or confidence_width(*process.z.shape)

    def promise(z: Floats) -> Floats:
        mean, deviation = process.predict(z)
        return np.asarray(deviations * deviation - mean)

    return promise


def confidence_width(points: int, dimensions: int) -> float:
    """The root of β, below Eq. 12 of Sorourifar et al. (2021)."""
    return math.sqrt(0.2 * dimensions * math.log(2 * max(points, 1)))


def most_promising(
    promise: Acquisition,
    known: GaussianProcess,
    rng: np.random.Generator,
    box: Floats | None = None,
) -> tuple[Floats, float]:
    """In a `box` of a lower and an upper row, or else the unit cube.

    It samples ever closer around the best so far, which also serves a promise with kinks.
    """
    dimensions = known.z.shape[1]
    lower, upper = np.outer([0, 1], np.ones(dimensions)) if box is None else box
    elite = known.z[np.argsort(known.values)[:KEPT]]
    z = np.vstack([rng.uniform(lower, upper, (SCATTERED, dimensions)), elite.clip(lower, upper)])
    scores = promise(z)
    for round_, spread in enumerate(SPREADS):
        best = np.argsort(-scores)[:KEPT]
        # Near the best points the promise has peaks too narrow for the scattered ones to hit.
        parents = z[best] if round_ % 2 else np.vstack([z[best], elite])
        steps = rng.normal(0, spread, (len(parents) * OFFSPRING, dimensions))
        steps *= (upper - lower) * (rng.random(steps.shape) < max(0.5, 2 / dimensions))
        young = (parents.repeat(OFFSPRING, axis=0) + steps).clip(lower, upper)
        z, scores = np.vstack([z, young]), np.append(scores, promise(young))
    order = np.argsort(-scores)
    is_new = (i for i in order if not (np.abs(known.z - z[i]).max(axis=1) < APART).any())
    chosen = next(is_new, order[0])
    return z[chosen], float(scores[chosen])
