"""The prediction interval of the default model: `QUANTILES` of its clear-sky-index error.

A band has two rows, the offsets from the forecast index to the lower and to the upper quantile.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from heatloop.core.numerics.arrays import Floats, Ints
from heatloop.forecast.models.base import QUANTILES

_MIN_IN_LEAF = 800
_NEAR_SPREAD, _FAR_SPREAD, _SPREAD_STEPS = 0.27, 0.455, 7.0
_UNSEEN = 1.06  # new days are missed by more than the learnt ones


def usual_band(index: Floats, leads: Ints) -> Floats:
    """Return a default band that widens with the lead, for use when none has been learnt.

    It is skewed, because a dull sky can only brighten and a clear one only darken.
    """
    spread = _FAR_SPREAD - (_FAR_SPREAD - _NEAR_SPREAD) * np.exp(-leads / _SPREAD_STEPS)
    downwards = np.clip(0.3 + index, 0.4, 1.3)
    return np.stack([-spread * downwards, spread * (2 - downwards)])


@dataclass(frozen=True)
class LearntBand:
    """A band from a regression tree that groups forecasts by error, with quantiles for each leaf.

    A leaf spans several leads, so a factor per lead also rescales the band to the right coverage.
    """

    tree: Any
    by_leaf: Floats
    stretches: Floats
    """The scale factor of the band for each group of leads, as `_group` numbers them."""

    @classmethod
    def learn(cls, leads: Ints, signs: Floats, misses: Floats) -> "LearntBand":
        """Fit the band to forecast errors `misses`, given their leads and features `signs`."""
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
        """Return the band of forecasts with these leads and features."""
        stretch = self.stretches.take(_group(leads), mode="clip")
        band = self.by_leaf[:, self.tree.apply(_features(leads, signs))]
        return np.asarray(band * stretch * _UNSEEN)


def _features(leads: Ints, signs: Floats) -> Floats:
    return np.asarray(np.nan_to_num(np.column_stack([leads, signs]), nan=-1))


def _group(leads: Ints) -> Ints:
    """Group leads logarithmically, so short ones stand alone and long ones share a group."""
    return np.asarray(np.round(3 * np.log2(leads + 1)), dtype=np.int64)
