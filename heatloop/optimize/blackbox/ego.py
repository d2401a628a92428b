"""q-EGO (Ginsbourger et al., 2008) and its variants, which fill a batch by Kriging believer."""

from typing import ClassVar

import numpy as np

from heatloop.optimize.blackbox import acquisition
from heatloop.optimize.blackbox.optimizer import Optimizer, Query


class Ego(Optimizer):
    """Efficient global optimisation (EGO), with batches built by the Kriging believer heuristic.

    Each criterion in `by` chooses a point. The Gaussian process then takes its own predictions
    there as observations, until the batch is full. With a batch of one, this is plain expected
    improvement.
    """

    by: ClassVar[tuple[acquisition.Criterion, ...]] = (acquisition.improvement,)

    def _choose(self, count: int) -> list[Query]:
        process, chosen = self._process(), np.empty((0, self.dimensions))
        while len(chosen) < count:
            functions = [criterion(process) for criterion in self.by[: count - len(chosen)]]
            for function in functions:
                z = acquisition.most_promising(function, process, self._rng)[0][None]
                process, chosen = process.believing(z), np.vstack([chosen, z])
        return [self._query(z) for z in chosen]


class MultiCriteriaEgo(Ego):
    """q-EGO that alternates EI and the posterior mean: Algorithm 2 of Gobert et al. (2022)."""

    by = (acquisition.improvement, acquisition.predicted_value)


class GpUcb(Ego):
    """GP-UCB, which follows the confidence bound: Algorithm 1 of Sorourifar et al. (2021)."""

    by = (acquisition.confidence_bound,)
