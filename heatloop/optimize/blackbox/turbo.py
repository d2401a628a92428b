"""TuRBO (Eriksson et al., 2019): Bayesian optimisation within a trust region.

This version has a single trust region and uses the paper's constants.
"""

import math

import numpy as np

from heatloop.optimize.blackbox.optimizer import Optimizer, Query

FIRST_SIDE, MIN_SIDE, MAX_SIDE = 0.8, 0.5**7, 1.6
SUCCESSES, MIN_GAIN_SHARE = 3, 1e-3
CANDIDATES, MOVED_DIMENSIONS = 800, 20


class Turbo(Optimizer):
    """Thompson sampling in a trust region around the best point.

    The region grows with success and shrinks with failure. Once it has collapsed, the search
    restarts from a new initial design.
    """

    _side, _streak = FIRST_SIDE, 0
    """The trust region's side length, and the successful (if negative, failed) batches in a row."""
    _first = _judged = 0
    """Indices into `trials`: where this restart began, and how far `_resize` has read."""

    def _choose(self, count: int) -> list[Query]:
        self._resize()
        if self._side < MIN_SIDE:
            self._side, self._streak = FIRST_SIDE, 0
            self._first = self._judged = len(self.trials)
            self._kernels.clear()
        if len(self.trials) - self._first < 2:
            design = self._design(max(count, self.dimensions + 1))
            self._queue = design[count:]
            return design[:count]
        process = self._process(self._first)
        centre, lengths = process.z[process.values.argmin()], process.kernel.lengths
        reach = self._side / 2 * lengths / np.exp(np.log(lengths).mean())
        shape = max(CANDIDATES, count), self.dimensions
        z = self._rng.uniform((centre - reach).clip(0, 1), (centre + reach).clip(0, 1), shape)
        z = np.where(self._rng.random(shape) < MOVED_DIMENSIONS / self.dimensions, z, centre)
        chosen: list[int] = []
        for drawn in process.draw(z, count, self._rng):
            drawn[chosen] = np.inf
            chosen.append(int(drawn.argmin()))
        return [self._query(z[i]) for i in chosen]

    def _resize(self) -> None:
        """Count the new trials as a success or failure, and resize the region after a streak."""
        values = self._data(self.top, self._first)[1]
        old, new = np.split(values, [self._judged - self._first])
        self._judged = len(self.trials)
        if not (len(old) and len(new)):
            return
        has_gained = new.min() < old.min() - MIN_GAIN_SHARE * abs(old.min())
        self._streak = max(self._streak, 0) + 1 if has_gained else min(self._streak, 0) - 1
        if self._streak >= SUCCESSES:
            self._side, self._streak = min(2 * self._side, MAX_SIDE), 0
        elif -self._streak >= math.ceil(max(4, self.dimensions) / len(new)):
            self._side, self._streak = self._side / 2, 0
