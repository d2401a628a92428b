"""Acquisition functions, and the inner search that maximises one to choose the next point."""

import math
from collections.abc import Callable

import numpy as np

from heatloop.core.numerics.arrays import Floats
from heatloop.optimize.blackbox.gaussian import GaussianProcess
from heatloop.optimize.search.surrogate import expected_improvement

Acquisition = Callable[[Floats], Floats]
"""An acquisition function, which scores points given one per row. Higher is more promising."""
Criterion = Callable[[GaussianProcess], Acquisition]
"""A rule that builds an acquisition function from a fitted Gaussian process."""

SCATTERED, KEPT, OFFSPRING = 384, 4, 24
"""The sizes of the inner search: uniform samples, best points kept, and mutations per parent."""
SPREADS = (0.2, 0.1, 0.04, 0.015, 0.005, 0.001)
"""The standard deviation of the mutations in each round, as a share of the box's width."""
APART = 1e-4
"""The distance in the unit cube below which a point duplicates a known one and is skipped."""


def improvement(process: GaussianProcess) -> Acquisition:
    """Return the expected improvement (EI) over the lowest value observed."""
    best = process.values.min()

    def acquisition(z: Floats) -> Floats:
        mean, deviation = process.predict(z)
        return expected_improvement(best - mean, deviation)

    return acquisition


def predicted_value(process: GaussianProcess) -> Acquisition:
    """Return the negated posterior mean, an acquisition function that only exploits."""
    return lambda z: -process.predict(z)[0]


def confidence_bound(process: GaussianProcess, width: float | None = None) -> Acquisition:
    """Return the negated lower confidence bound, `width` standard deviations below the mean."""
    deviations = width or confidence_width(*process.z.shape)

    def acquisition(z: Floats) -> Floats:
        mean, deviation = process.predict(z)
        return np.asarray(deviations * deviation - mean)

    return acquisition


def confidence_width(points: int, dimensions: int) -> float:
    """Return the default width √β, as given below Eq. 12 of Sorourifar et al. (2021)."""
    return math.sqrt(0.2 * dimensions * math.log(2 * max(points, 1)))


def most_promising(
    acquisition: Acquisition,
    known: GaussianProcess,
    rng: np.random.Generator,
    box: Floats | None = None,
) -> tuple[Floats, float]:
    """Maximise an acquisition function, and return the best new point and its score.

    `box` has a row of lower and a row of upper bounds, and defaults to the unit cube. The search
    samples ever closer around the best points so far. It needs no gradient, so it also suits an
    acquisition function with kinks.
    """
    dimensions = known.z.shape[1]
    lower, upper = np.outer([0, 1], np.ones(dimensions)) if box is None else box
    elite = known.z[np.argsort(known.values)[:KEPT]]
    z = np.vstack([rng.uniform(lower, upper, (SCATTERED, dimensions)), elite.clip(lower, upper)])
    scores = acquisition(z)
    for round_, spread in enumerate(SPREADS):
        best = np.argsort(-scores)[:KEPT]
        # Near the best points the promise has peaks too narrow for the scattered ones to hit.
        parents = z[best] if round_ % 2 else np.vstack([z[best], elite])
        steps = rng.normal(0, spread, (len(parents) * OFFSPRING, dimensions))
        steps *= (upper - lower) * (rng.random(steps.shape) < max(0.5, 2 / dimensions))
        offspring = (parents.repeat(OFFSPRING, axis=0) + steps).clip(lower, upper)
        z, scores = np.vstack([z, offspring]), np.append(scores, acquisition(offspring))
    order = np.argsort(-scores)
    is_new = (i for i in order if not (np.abs(known.z - z[i]).max(axis=1) < APART).any())
    chosen = next(is_new, order[0])
    return z[chosen], float(scores[chosen])
