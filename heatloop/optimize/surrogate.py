"""The Gaussian process, and the expected improvement that it promises."""

import numpy as np
from scipy.special import ndtr
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

PRIOR_SPREAD = 0.5


class Surrogate:
    """A Gaussian process with fixed hyperparameters on the unit cube, of values scaled to 0..1.

    Far from all points it expects the worst value seen. With the usual prior, their mean, a few
    points in many dimensions make the most distant candidate the most promising every time.
    """

    def __init__(
        self, z: np.ndarray, values: np.ndarray, length_scale: float, noise: float
    ) -> None:
        scaled = (values - values.min()) / (np.ptp(values) or 1.0)
        process = GaussianProcessRegressor(RBF(length_scale), alpha=noise, optimizer=None)
        self._process = process.fit(z, (scaled - 1) / PRIOR_SPREAD)

    def expected_improvement(self, z: np.ndarray, exploration: float) -> np.ndarray:
        """How far below the best value each point is expected to lie, less `exploration` (ξ)."""
        mean, deviation = self._process.predict(z, return_std=True)
        return expected_improvement(
            -1 - PRIOR_SPREAD * mean - exploration, PRIOR_SPREAD * deviation
        )


def expected_improvement(gain: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """The mean of max(X, 0) for a normal X with this mean and standard deviation."""
    score = gain / np.maximum(deviation, 1e-12)
    density = np.exp(-0.5 * score**2) / np.sqrt(2 * np.pi)
    return np.asarray(gain * ndtr(score) + deviation * density)
