"""Fast prediction of a few rows by gradient-boosted trees.

scikit-learn walks one tree at a time, with an overhead that dominates for the few rows of a
control step. Here all trees are walked at once, with the same result.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from heatloop.core.numerics.arrays import Floats, Ints

FEW_ROWS = 300
"""The number of rows above which the prediction is left to scikit-learn."""


@dataclass(frozen=True)
class _Nodes:
    """The nodes of all trees in one table, in which a leaf is its own child."""

    baseline: float
    roots: Ints
    depth: int
    features: Ints
    thresholds: Floats
    children: Ints
    """Three for each node: for a value up to its threshold, above it, and a missing one."""
    values: Floats

    @classmethod
    def of(cls, trees: Any) -> "_Nodes":
        tables = [tree.nodes for (tree,) in trees._predictors]
        sizes, nodes = list(map(len, tables)), np.concatenate(tables)
        roots = np.cumsum([0, *sizes[:-1]])
        left, right = (nodes[side] + np.repeat(roots, sizes) for side in ("left", "right"))
        children = np.stack([left, right, np.where(nodes["missing_go_to_left"], left, right)])
        return cls(
            trees._baseline_prediction.item(),
            roots,
            int(nodes["depth"].max()),
            nodes["feature_idx"].astype(np.int64),
            nodes["num_threshold"].copy(),
            np.where(nodes["is_leaf"], np.arange(len(nodes)), children).T.ravel(),
            nodes["value"].copy(),
        )

    def predict(self, features: Floats) -> Floats:
        rows, columns = features.shape
        flat, firsts = features.ravel(), columns * np.arange(rows)
        at = np.repeat(self.roots[:, None], rows, axis=1)
        for _ in range(self.depth):
            seen = flat.take(firsts + self.features.take(at))
            at = self.children.take(3 * at + (seen > self.thresholds.take(at)) + 2 * np.isnan(seen))
        terms = np.vstack([np.full(rows, self.baseline), self.values.take(at)])
        return np.asarray(terms.cumsum(axis=0)[-1])


class Forest:
    """A fitted `HistGradientBoostingRegressor`, whose trees are also kept as one table.

    Their layout is private to scikit-learn. So the table is used only if it gives the library's
    predictions for the rows of `sample`.
    """

    def __init__(self, trees: Any, sample: Floats) -> None:
        self._trees, self._nodes = trees, None
        try:
            nodes = _Nodes.of(trees)
            if np.array_equal(nodes.predict(sample), trees.predict(sample)):
                self._nodes = nodes
        except (AttributeError, IndexError, TypeError, ValueError):
            pass

    def predict(self, features: Floats) -> Floats:
        """Return the prediction for each row of `features`."""
        if self._nodes and len(features) <= FEW_ROWS:
            return self._nodes.predict(features)
        return np.asarray(self._trees.predict(features))
