"""BSP-EGO (Gobert et al., 2020): batch Bayesian optimisation by binary space partitioning.

One Gaussian process covers the whole box, and expected improvement is maximised separately in each
part of an adaptive partition. The best parts supply the batch.
"""

import numpy as np

from heatloop.core.numerics.arrays import Floats
from heatloop.optimize.blackbox.acquisition import improvement, most_promising
from heatloop.optimize.blackbox.optimizer import Optimizer, Query

PARTS_PER_POINT = 2

Part = tuple[int, ...]
"""A part of the box, as the half (0 or 1) taken at each cut. Cuts cycle through the dimensions."""


class BspEgo(Optimizer):
    """BSP-EGO, which after each batch halves the best part and merges the worst two siblings."""

    _parts: tuple[Part, ...] = ((),)

    def _choose(self, count: int) -> list[Query]:
        while len(self._parts) < PARTS_PER_POINT * max(count, 2):
            self._halve(min(self._parts, key=len))
        process = self._process()
        ei = improvement(process)
        found = {p: most_promising(ei, process, self._rng, self._box(p)) for p in self._parts}
        ranked = sorted(found, key=lambda part: -found[part][1])
        # A pair is as good as its better half, so the last to appear in the ranking is the worst.
        parents = [p[:-1] for p in ranked if {(*p[:-1], 0), (*p[:-1], 1)} <= found.keys()]
        if mergeable := [p for p in dict.fromkeys(parents) if p != ranked[0][:-1]]:
            self._parts = (*(p for p in self._parts if p[:-1] != mergeable[-1]), mergeable[-1])
            self._halve(ranked[0])
        return [self._query(found[part][0]) for part in ranked[:count]]

    def _halve(self, part: Part) -> None:
        self._parts = (*(p for p in self._parts if p != part), (*part, 0), (*part, 1))

    def _box(self, part: Part) -> Floats:
        """Return the lower and upper bounds of a part in the unit cube, as two rows."""
        box = np.outer([0.0, 1.0], np.ones(self.dimensions))
        for cut, half in enumerate(part):
            box[1 - half, cut % self.dimensions] = box[:, cut % self.dimensions].mean()
        return box
