"""Weighted quantile bins of the trees' features.

scikit-learn would find the same ones, but it sorts a feature anew for each quantile, which took a
third of the training.
"""

from dataclasses import dataclass

import numpy as np

from heatloop.core.numerics.arrays import Floats


@dataclass(frozen=True)
class Bins:
    """The upper edges of the bins of each feature."""

    edges: list[Floats]

    @classmethod
    def of(cls, features: Floats, weights: Floats, count: int) -> "Bins":
        """Divide each column into at most `count` bins that hold the same weight."""
        return cls([_edges(column, weights, count) for column in features.T])

    def __call__(self, features: Floats) -> Floats:
        """Return the number of each value's bin, and NaN for a missing value."""
        numbers = list(map(np.searchsorted, self.edges, features.T))
        return np.where(np.isnan(features), np.nan, np.transpose(numbers))


def _edges(values: Floats, weights: Floats, count: int) -> Floats:
    is_known = ~np.isnan(values)
    distinct, which = np.unique(values[is_known], return_inverse=True)
    if len(distinct) <= count:
        return np.asarray((distinct[:-1] + distinct[1:]) / 2)
    below = np.bincount(which, weights[is_known]).cumsum()
    return np.unique(distinct[np.searchsorted(below, np.arange(1, count) / count * below[-1])])
