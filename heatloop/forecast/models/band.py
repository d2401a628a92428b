"""How far the clear-sky index may fall from its forecast: the `QUANTILES` of the miss."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from heatloop.core.numerics.arrays import Floats, Ints
from heatloop.forecast.models.base import QUANTILES

_MIN_IN_LEAF = 800
_NEAR_SPREAD, _FAR_SPREAD, _SPREAD_STEPS = 0.27, 0.455, 7.0
_UNSEEN = 1.06  # new days are missed by more than the learnt ones


def usual_band(index: Floats, leads: Ints) -> Floats:
    """For when there is nothing to learn from. A dull sky can only brighten, and the reverse."""
    spread = _FAR_SPREAD - (_FAR_SPREAD - _NEAR_SPREAD) * np.exp(-leads / _SPREAD_STEPS)
    downwards = np.clip(0.3 + index, 0.4, 1.3)
    return np.stack([-spread * downwards, spread * (2 - downwards)])


@dataclass(frozen=True)
class LearntBand:
    """A small tree sorts forecasts by how much they miss; each leaf keeps its quantiles.

    A leaf spans several leads, so each lead also has a stretch that gives it the right coverage.
    """

    tree: Any
    by_leaf: Floats
    stretches: Floats
    """By `_group` of leads."""

    @classmethod
    def learn(cls, leads: Ints, signs: Floats, misses: Floats) -> "LearntBand":
        from sklearn.tree import DecisionTreeRegressor

        features = _features(leads, signs)
        # Above and below apart, so that the tree also tells lopsided misses from even ones.
        sizes = np.column_stack([np.maximum(misses, 0), np.minimum(misses, 0)])
        tree = DecisionTreeRegressor(min_samples_leaf=_MIN_IN_LEAF, random_state=0)
        leaves = tree.fit(features, sizes).apply(features)
        by_leaf = np.zeros((len(QUANTILES), tree.tree_.node_count))
        for leaf in np.unique(leaves):
            by_leaf[:, leaf] = np.quantile(misses[leaves == leaf], QUANTILES)

        low, high = by_leaf[:, leaves]
        needed = np.abs(misses) / np.where(misses > 0, high, -low).clip(min=1e-6)
        groups = _group(leads)
        stretches = np.ones(groups.max() + 1)
        for group in np.unique(groups):
            stretches[group] = np.quantile(needed[groups == group], QUANTILES[1] - QUANTILES[0])
        return cls(tree, by_leaf, stretches)

    def around(self, leads: Ints, signs: Floats) -> Floats:
        stretch = self.stretches.take(_group(leads), mode="clip")
        band = self.by_leaf[:, self.tree.apply(_features(leads, signs))]
        return np.asarray(band * stretch * _UNSEEN)


def _features(leads: Ints, signs: Floats) -> Floats:
    return np.asarray(np.nan_to_num(np.column_stack([leads, signs]), nan=-1))


def _group(leads: Ints) -> Ints:
    """Short leads alone, long ones with their neighbours."""
    return np.asarray(np.round(3 * np.log2(leads + 1)), dtype=np.int64)
