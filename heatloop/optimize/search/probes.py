"""Coordinate search on the compiled model, to find starts beyond a local optimum.

An evaluation costs microseconds and a run of IPOPT many milliseconds. So where a variable can
move by itself, it pays to try a thousand places for it before choosing a start.
"""

import numpy as np

from heatloop.core.numerics.functions import ArrayFunction
from heatloop.optimize.search.space import SearchSpace

INSTRUCTIONS, MAX_PROBES = 2_000_000, 2000
"""The work limit of one call, in CasADi instructions and in points evaluated.

Work is counted rather than timed, so that a search is reproducible.
"""
MIN_STEP_SHARE = 0.02


class Probes:
    """A batch evaluator of random single-variable changes to a point."""

    def __init__(self, space: SearchSpace) -> None:
        self._box, self._free = space.instance, np.concatenate(space.groups)
        function = space.instance.evaluate.function
        self._count = int(np.clip(INSTRUCTIONS // function.n_instructions(), 2, MAX_PROBES))
        self._evaluate = ArrayFunction(function.map(self._count, [False, True], [False, False]))

    def descend(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray | None:
        """Apply to `x` every sampled change that by itself lowers f without more violation.

        Return None if there is no such change.
        """
        box, count = self._box, self._count
        moved = rng.choice(self._free, count)
        lowest, highest = box.lbx[moved], box.ubx[moved]
        shares = rng.choice([-1, 1], count) * MIN_STEP_SHARE ** rng.random(count)
        places = np.clip(x[moved] + shares * (highest - lowest), lowest, highest)
        places[0] = x[moved[0]]  # the point itself, to compare with
        points = np.tile(x, (count, 1))
        points[np.arange(count), moved] = places
        f, g = self._evaluate(points.ravel(), box.p)
        g = g.reshape(count, -1)
        with np.errstate(invalid="ignore"):
            violations = np.abs(g - np.clip(g, box.lbg, box.ubg)).sum(axis=1)
        gaining = np.flatnonzero((f < f[0]) & (violations <= violations[0]))
        if not len(gaining):
            return None
        descended = x.copy()
        for i in gaining[np.argsort(-f[gaining])]:  # a coordinate's best place comes last
            descended[moved[i]] = places[i]
        return descended
