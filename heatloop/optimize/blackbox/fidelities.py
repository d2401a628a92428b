"""MF-GP-UCB (Kandasamy et al., 2019), as in section 4.2 of Sorourifar et al. (2021)."""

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
"""Of the range of the first values: where the bound ζ and the thresholds γ begin."""
CHEAP_POINTS_PER_DIMENSION = 6


class MfGpUcb(Optimizer):
    """Each fidelity bounds the function from below. The point with the lowest of the tightest
    bounds goes to the cheapest fidelity that is still uncertain there.

    Two things are ours. All first points go to the cheapest fidelity. And a dearer one with few
    points borrows the kernel of the one below, and hopes for the best far from them: a fit to so
    few would rule out the optimum.
    """

    bound = 0.0
    """ζ: how far one fidelity may be from the next."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.thresholds = np.zeros(self.top)
        """γ: the uncertainty below which a fidelity has nothing more to tell."""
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
            z = most_promising(partial(self._promise, processes, width), processes[-1], self._rng)[
                0
            ]
            doubts = [width * process.predict(z[None])[1][0] for process in processes[:-1]]
            fidelity = int(np.argmax([*(doubts >= self.thresholds), True]))
            self._raise_thresholds(fidelity)
            fresh = [self._query(z, fidelity)]
            chosen += fresh
        return chosen

    def _processes(self) -> list[GaussianProcess]:
        processes = [GaussianProcess(*self._data(0), self._fitted(0))]
        hope = np.nanmin([trial.value for trial in self.trials])
        for fidelity in range(1, self.top + 1):
            z, values = self._data(fidelity)
            is_enough = len(z) >= max(len(processes[-1].z), 2 * self.dimensions + 2)
            kernel = self._fitted(fidelity) if is_enough else processes[-1].kernel
            processes.append(GaussianProcess(z, values, expecting(kernel, hope)))
        return processes

    def _promise(self, processes: list[GaussianProcess], width: float, z: Floats) -> Floats:
        """Eqs. 18 and 19."""
        bounds = (confidence_bound(process, width)(z) for process in processes)
        return np.asarray(
            np.min([b + (self.top - m) * self.bound for m, b in enumerate(bounds)], 0)
        )

    def _raise_thresholds(self, fidelity: int) -> None:
        """One doubles when the search has not gone above its fidelity for too long."""
        self._stuck = (self._stuck + 1) * (np.arange(self.top) >= fidelity)
        too_long = self._stuck > np.divide(self.costs[1:], self.costs[:-1])
        self.thresholds[too_long] *= 2
        self._stuck[too_long] = 0

    def _checks(self, processes: list[GaussianProcess]) -> list[Query]:
        """A result further than ζ from what the fidelity below expects is checked there. If the
        two do differ so much, ζ doubles until it covers them."""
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
