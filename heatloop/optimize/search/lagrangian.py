"""The augmented Lagrangian, a merit function that combines objective and constraint violation.

BO-IPOPT fits its Gaussian process to it, following Eqs. 23-24 of Kyriakidis et al. (2025). The
paper prints no update rule; ours is the usual one of first-order multiplier steps, with the penalty
tightened while the best point is infeasible.
"""

import numpy as np

from heatloop.optimize.nlp.problem import Instance

FEASIBLE_SQUARES = 1e-8
"""The sum of squared violations up to which a point counts as feasible."""


class AugmentedLagrangian:
    """The merit function f + λ·r + |r|² / (2ρ), where r holds the constraint residuals.

    The initial ρ comes from a sample of objectives `f` and constraint values `g`, a row per point.
    """

    def __init__(self, instance: Instance, f: np.ndarray, g: np.ndarray) -> None:
        self._lower, self._upper = instance.lbg, instance.ubg
        self.multipliers = np.zeros_like(instance.lbg)
        self.rho = 1.0
        # A typical violation then weighs as much as the spread of the objective.
        squares = (self._residuals(g) ** 2).sum(axis=1)
        violated = squares[squares > FEASIBLE_SQUARES]
        if violated.size and np.ptp(f) > 0:
            self.rho = float(np.median(violated) / (2 * np.ptp(f)))

    def __call__(self, f: np.ndarray, g: np.ndarray) -> np.ndarray:
        residuals = self._residuals(g)
        penalty = (residuals**2).sum(axis=1) / (2 * self.rho)
        return np.asarray(f + residuals @ self.multipliers + penalty)

    def update(self, f: np.ndarray, g: np.ndarray) -> None:
        """Update the multipliers and the penalty once, at the best point of the sample."""
        best = g[np.argmin(self(f, g))]
        self.multipliers = self.multipliers + self._residuals(best) / self.rho
        if ((best - np.clip(best, self._lower, self._upper)) ** 2).sum() > FEASIBLE_SQUARES:
            self.rho /= 2

    def _residuals(self, g: np.ndarray) -> np.ndarray:
        """Return g + s with the optimal slack s of Eq. 24, for equalities and ranges alike."""
        return np.asarray(g - np.clip(g + self.rho * self.multipliers, self._lower, self._upper))
