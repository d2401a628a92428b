"""The Gaussian process of every black-box method: Matérn 5/2 on the unit cube.

It is not scikit-learn's, as a batch must add points without a new fit, and each fit starts from
the last one.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from heatloop.core.numerics.arrays import Floats

LENGTH_RANGE, SIZE_RANGE, NOISE_RANGE = (0.02, 5.0), (0.1, 30.0), (1e-4, 1.0)
"""The latter two are in standard deviations of the values."""
USUAL_LENGTH, USUAL_NOISE, PRIOR_SIGMAS = 0.3, 0.01, (1.0, 1.5, 3.0)
"""Log-normal priors keep a fit on few points sane. The usual length grows with the root of the
dimensions, and the doubts are those of the logarithms of length, size and noise."""
FIT_ITERATIONS = 20
JITTER = 1e-8


@dataclass(frozen=True)
class Kernel:
    """All but the lengths are in the unit of the values."""

    lengths: Floats
    size: float
    noise: float
    mean: float

    def between(self, a: Floats, b: Floats) -> Floats:
        return self.size**2 * _matern(np.sqrt(5) * cdist(a / self.lengths, b / self.lengths))


class GaussianProcess:
    def __init__(self, z: Floats, values: Floats, kernel: Kernel) -> None:
        self.z, self.values, self.kernel = z, values, kernel
        nugget = kernel.noise**2 + JITTER * kernel.size**2
        self._factor = cholesky(kernel.between(z, z) + nugget * np.eye(len(z)), lower=True)
        self._whitened = self._whiten(values - kernel.mean)

    def predict(self, z: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation, without the noise."""
        along = self._whiten(self.kernel.between(self.z, z))
        variance = self.kernel.size**2 - np.einsum("ij,ij->j", along, along)
        return self.kernel.mean + self._whitened @ along, np.sqrt(np.maximum(variance, 0))

    def draw(self, z: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Functions that the data allows, a row each."""
        along = self._whiten(self.kernel.between(self.z, z))
        covariance = self.kernel.between(z, z) - along.T @ along
        covariance[np.diag_indices(len(z))] += 100 * JITTER * self.kernel.size**2
        scatter = cholesky(covariance, lower=True) @ rng.standard_normal((len(z), count))
        return np.asarray(self.kernel.mean + self._whitened @ along + scatter.T)

    def believing(self, z: Floats) -> "GaussianProcess":
        """As if these points had turned out as predicted, so that a batch moves on from them."""
        if not len(z):
            return self
        values = np.append(self.values, self.predict(z)[0])
        return GaussianProcess(np.vstack([self.z, z]), values, self.kernel)

    def _whiten(self, columns: Floats) -> Floats:
        if not len(self.z):
            return columns
        return np.asarray(solve_triangular(self._factor, columns, lower=True, check_finite=False))


def fit_kernel(z: Floats, values: Floats, last: Kernel | None = None) -> Kernel:
    """The most probable one, searched from the `last`."""
    mean, unit = float(values.mean()), float(values.std()) or 1.0
    dimensions = z.shape[1]
    usual = np.log([*[USUAL_LENGTH * dimensions**0.5] * dimensions, 1.0, USUAL_NOISE])
    doubts = np.repeat(PRIOR_SIGMAS, [dimensions, 1, 1])
    bounds = np.log([*[LENGTH_RANGE] * dimensions, SIZE_RANGE, NOISE_RANGE])

    def improbability(logs: Floats) -> tuple[float, Floats]:
        surprise, slope = surprise_of(logs, z, (values - mean) / unit)
        off = (logs - usual) / doubts
        return surprise + float(off @ off) / 2, slope + off / doubts

    start = np.log([*last.lengths, last.size / unit, last.noise / unit]) if last else usual
    options = {"maxiter": FIT_ITERATIONS, "ftol": 1e-4}
    found = minimize(improbability, start.clip(*bounds.T), jac=True, bounds=bounds, options=options)
    *lengths, size, noise = np.exp(found.x)
    return Kernel(np.array(lengths), size * unit, noise * unit, mean)


def expecting(kernel: Kernel, value: float) -> Kernel:
    """The same, but for what it expects far from all points."""
    return replace(kernel, mean=value)


def surprise_of(logs: Floats, z: Floats, values: Floats) -> tuple[float, Floats]:
    """The negative log marginal likelihood, less a constant, and its gradient by the logarithms
    of lengths, size and noise."""
    scaled, (size2, noise2) = z / np.exp(logs[:-2]), np.exp(2 * logs[-2:])
    reach = np.sqrt(5) * cdist(scaled, scaled)
    signal = size2 * (_matern(reach) + JITTER * np.eye(len(z)))
    factor = cholesky(signal + noise2 * np.eye(len(z)), lower=True, check_finite=False)
    weights = cho_solve((factor, True), values, check_finite=False)
    half_inverse = lapack.dpotri(factor, lower=True)[0]
    pull = half_inverse + np.tril(half_inverse, -1).T - np.outer(weights, weights)
    by_distance = pull * (5 / 3 * size2) * (1 + reach) * np.exp(-reach)
    by_lengths = by_distance.sum(axis=1) @ scaled**2 - (scaled * (by_distance @ scaled)).sum(axis=0)
    slope = np.append(by_lengths, [(pull * signal).sum(), noise2 * np.trace(pull)])
    return float(values @ weights / 2 + np.log(factor.diagonal()).sum()), slope


def _matern(reach: Floats) -> Floats:
    return np.asarray((1 + reach + reach**2 / 3) * np.exp(-reach))
