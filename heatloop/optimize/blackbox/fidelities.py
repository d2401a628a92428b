"""Multi-fidelity Bayesian optimisation, in which cheap approximations guide the search.

The method is MF-GP-UCB (Kandasamy et al., 2019), as in section 4.2 of Sorourifar et al. (2021).
"""

from functools import partial

import numpy as np

from heatloop.core.numerics.arrays import Floats
from heatloop.optimize.blackbox.acquisition import (
    confidence_bound,
    confidence_width,
    most_promising,
)
from heatloop.optimize.blackbox.gaussian import GaussianProcess, expecting
from heatloop.optimize.blackbox.optimizer import Optimizer, Query

FIRST_SHARE = 0.01
"""The initial bound ζ and thresholds γ, as a share of the range of the first values."""
CHEAP_POINTS_PER_DIMENSION = 6


class MfGpUcb(Optimizer):
    """MF-GP-UCB, with one Gaussian process per fidelity.

    Each fidelity gives a lower confidence bound on the function. The point at which the tightest of
    these bounds is lowest is evaluated at the cheapest fidelity that is still uncertain there.

    Two things differ from the papers. The whole initial design is evaluated at the cheapest
    fidelity. And a more expensive fidelity with few points borrows the kernel of the one below,
    with the best value seen as its prior mean, because a fit to so few points would rule out the
    optimum.
    """

    bound = 0.0
    """The bound ζ on the difference between one fidelity and the next."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.thresholds = np.zeros(self.top)
        """The uncertainty γ of each lower fidelity below which the next one is used instead."""
        self._stuck, self._checked = np.zeros(self.top), 0

    def _design(self, count: int) -> list[Query]:
        affordable = int(count * self.costs[-1] / self.costs[0])
        points = min(affordable, max(count, CHEAP_POINTS_PER_DIMENSION * self.dimensions))
        return [self._query(z, 0) for z in self._spread(points)]

    def _choose(self, count: int) -> list[Query]:
        if not len(values := self._data(0)[1]):
            return [self._query(z, 0) for z in self._spread(count)]
        if not self.bound:
            self.bound = self.thresholds[:] = FIRST_SHARE * (float(np.ptp(values)) or 1.0)
        processes = self._processes()
        chosen = self._checks(processes)
        chosen, self._queue = chosen[:count], chosen[count:]
        width = confidence_width(len(self.trials), self.dimensions)
        fresh = [*self._pending, *chosen]
        while len(chosen) < count:
            processes = [p.believing(self._scaled(fresh, m)) for m, p in enumerate(processes)]
            z = most_promising(
                partial(self._acquisition, processes, width), processes[-1], self._rng
            )[0]
            uncertainties = [width * process.predict(z[None])[1][0] for process in processes[:-1]]
            fidelity = int(np.argmax([*(uncertainties >= self.thresholds), True]))
            self._raise_thresholds(fidelity)
            fresh = [self._query(z, fidelity)]
            chosen += fresh
        return chosen

    def _processes(self) -> list[GaussianProcess]:
        """Fit a Gaussian process to each fidelity, cheapest first."""
        processes = [GaussianProcess(*self._data(0), self._fitted(0))]
        best_value = np.nanmin([trial.value for trial in self.trials])
        for fidelity in range(1, self.top + 1):
            z, values = self._data(fidelity)
            is_enough = len(z) >= max(len(processes[-1].z), 2 * self.dimensions + 2)
            kernel = self._fitted(fidelity) if is_enough else processes[-1].kernel
            processes.append(GaussianProcess(z, values, expecting(kernel, best_value)))
        return processes

    def _acquisition(self, processes: list[GaussianProcess], width: float, z: Floats) -> Floats:
        """Return the tightest lower bound over all fidelities, negated (Eqs. 18 and 19)."""
        bounds = (confidence_bound(process, width)(z) for process in processes)
        return np.asarray(
            np.min([b + (self.top - m) * self.bound for m, b in enumerate(bounds)], 0)
        )

    def _raise_thresholds(self, fidelity: int) -> None:
        """Double the threshold of each fidelity that the search has not risen above for too
        long.
        """
        self._stuck = (self._stuck + 1) * (np.arange(self.top) >= fidelity)
        too_long = self._stuck > np.divide(self.costs[1:], self.costs[:-1])
        self.thresholds[too_long] *= 2
        self._stuck[too_long] = 0

    def _checks(self, processes: list[GaussianProcess]) -> list[Query]:
        """Return queries that re-evaluate surprising results at the fidelity below.

        A result is surprising if it is further than ζ from what that fidelity predicts. If two
        fidelities do differ by that much at one point, ζ doubles until it covers the difference.
        """
        found = {(t.x.tobytes(), t.fidelity): t.value for t in self.trials}
        fresh, self._checked = self.trials[self._checked :], len(self.trials)
        checks = []
        for trial in fresh:
            place, below = trial.x.tobytes(), trial.fidelity - 1
            for other in (below, trial.fidelity + 1):
                while abs(trial.value - found.get((place, other), np.nan)) > self.bound:
                    self.bound *= 2
            if below >= 0 and (place, below) not in found:
                expected = processes[below].predict(self._scaled([trial], trial.fidelity))[0][0]
                if abs(trial.value - expected) > self.bound:
                    checks.append(Query(trial.x, below))
        return checks
