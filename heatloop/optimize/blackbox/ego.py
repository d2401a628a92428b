"""Batches by believing the prediction: q-EGO (Ginsbourger et al., 2008), and its variants."""

from typing import ClassVar

import numpy as np

from heatloop.optimize.blackbox import acquisition
from heatloop.optimize.blackbox.optimizer import Optimizer, Query


class Ego(Optimizer):
    """Each criterion chooses a point. Then the model takes its predictions there for results.

    With one point a batch, this is plain expected improvement.
    """

    by: ClassVar[tuple[acquisition.Criterion, ...]] = (acquisition.improvement,)

    def _choose(self, count: int) -> list[Query]:
        process, chosen = self._process(), np.empty((0, self.dimensions))
        while len(chosen) < count:
            promises = [criterion(process) for criterion in self.by[: count - len(chosen)]]
            for promise in promises:
                z = acquisition.most_promising(promise, process, self._rng)[0][None]
                process, chosen = process.believing(z), np.vstack([chosen, z])
        return [self._query(z) for z in chosen]


class MultiCriteriaEgo(Ego):
    """Algorithm 2 of Gobert et al. (2022)."""

    by = (acquisition.improvement, acquisition.predicted_value)


class GpUcb(Ego):
    """Algorithm 1 of Sorourifar et al. (2021)."""

    by = (acquisition.confidence_bound,)
