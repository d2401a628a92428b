"""The Gaussian process that all black-box methods share: Matérn 5/2 on the unit cube.

It replaces scikit-learn's because a batch must add points without refitting, and because each fit
of the hyperparameters is warm-started from the last one.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_solve, cholesky, lapack, solve_triangular
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from heatloop.core.numerics.arrays import Floats

LENGTH_RANGE, SIZE_RANGE, NOISE_RANGE = (0.02, 5.0), (0.1, 30.0), (1e-4, 1.0)
"""The bounds on the length scales, the signal amplitude and the noise level.

The last two are in standard deviations of the observed values.
"""
USUAL_LENGTH, USUAL_NOISE, PRIOR_SIGMAS = 0.3, 0.01, (1.0, 1.5, 3.0)
"""The parameters of the log-normal priors that regularise a fit to few points.

The median length scale is multiplied by the square root of the number of dimensions. The sigmas are
those of the logarithms of length scale, amplitude and noise.
"""
FIT_ITERATIONS = 20
JITTER = 1e-8


@dataclass(frozen=True)
class Kernel:
    """The hyperparameters of the Gaussian process.

    `lengths` has a length scale per dimension of the unit cube. The signal's standard deviation
    `size`, the noise's standard deviation and the prior mean are in the unit of the values.
    """

    lengths: Floats
    size: float
    noise: float
    mean: float

    def between(self, a: Floats, b: Floats) -> Floats:
        """Return the prior covariance matrix between the rows of `a` and the rows of `b`."""
        return self.size**2 * _matern(np.sqrt(5) * cdist(a / self.lengths, b / self.lengths))


class GaussianProcess:
    """The posterior of a Gaussian process with a fixed kernel, given `values` at the points `z`."""

    def __init__(self, z: Floats, values: Floats, kernel: Kernel) -> None:
        self.z, self.values, self.kernel = z, values, kernel
        nugget = kernel.noise**2 + JITTER * kernel.size**2
        self._factor = cholesky(kernel.between(z, z) + nugget * np.eye(len(z)), lower=True)
        self._whitened = self._whiten(values - kernel.mean)

    def predict(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the posterior mean and standard deviation at each point, excluding the noise."""
        along = self._whiten(self.kernel.between(self.z, z))
        variance = self.kernel.size**2 - np.einsum("ij,ij->j", along, along)
        return self.kernel.mean + self._whitened @ along, np.sqrt(np.maximum(variance, 0))

    def draw(self, z: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Draw `count` functions from the posterior at the points `z`, one per row."""
        along = self._whiten(self.kernel.between(self.z, z))
        covariance = self.kernel.between(z, z) - along.T @ along
        covariance[np.diag_indices(len(z))] += 100 * JITTER * self.kernel.size**2
        scatter = cholesky(covariance, lower=True) @ rng.standard_normal((len(z), count))
        return np.asarray(self.kernel.mean + self._whitened @ along + scatter.T)

    def believing(self, z: Floats) -> "GaussianProcess":
        """Return the process with its own predictions at `z` added as data (Kriging believer).

        This removes the uncertainty there, so that the rest of a batch goes elsewhere.
        """
        if not len(z):
            return self
        values = np.append(self.values, self.predict(z)[0])
        return GaussianProcess(np.vstack([self.z, z]), values, self.kernel)

    def _whiten(self, columns: Floats) -> Floats:
        """Multiply by the inverse Cholesky factor of the data's covariance matrix."""
        if not len(self.z):
            return columns
        return np.asarray(solve_triangular(self._factor, columns, lower=True, check_finite=False))


def fit_kernel(z: Floats, values: Floats, last: Kernel | None = None) -> Kernel:
    """Return the maximum a posteriori hyperparameters, warm-started from the `last` fit."""
    mean, unit = float(values.mean()), float(values.std()) or 1.0
    dimensions = z.shape[1]
    usual = np.log([*[USUAL_LENGTH * dimensions**0.5] * dimensions, 1.0, USUAL_NOISE])
    sigmas = np.repeat(PRIOR_SIGMAS, [dimensions, 1, 1])
    bounds = np.log([*[LENGTH_RANGE] * dimensions, SIZE_RANGE, NOISE_RANGE])

    def negative_log_posterior(logs: Floats) -> tuple[float, Floats]:
        surprise, slope = surprise_of(logs, z, (values - mean) / unit)
        off = (logs - usual) / sigmas
        return surprise + float(off @ off) / 2, slope + off / sigmas

    start = np.log([*last.lengths, last.size / unit, last.noise / unit]) if last else usual
    options = {"maxiter": FIT_ITERATIONS, "ftol": 1e-4}
    found = minimize(
        negative_log_posterior, start.clip(*bounds.T), jac=True, bounds=bounds, options=options
    )
    *lengths, size, noise = np.exp(found.x)
    return Kernel(np.array(lengths), size * unit, noise * unit, mean)


def expecting(kernel: Kernel, value: float) -> Kernel:
    """Return the kernel with `value` as its prior mean, which it predicts far from all data."""
    return replace(kernel, mean=value)


def surprise_of(logs: Floats, z: Floats, values: Floats) -> tuple[float, Floats]:
    """Return the negative log marginal likelihood, up to a constant, and its gradient.

    `logs` holds the logarithms of the length scales, the amplitude and the noise level, and the
    gradient is with respect to these.
    """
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
