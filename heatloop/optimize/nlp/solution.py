"""A solved point, queried by the model's own objects. Pyomo would evaluate them far more slowly."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from heatloop.optimize.nlp.problem import Instance, Problem


class Solution:
    """The point `x` of an instance. Creating it loads the point into the Pyomo model."""

    def __init__(self, problem: Problem, instance: Instance, x: np.ndarray) -> None:
        problem.load(x)
        self._problem = problem
        self.outputs = problem.outputs_at(instance, x)
        """The values of the expressions that the problem has compiled beside the NLP."""
        lbx, ubx, g = instance.lbx, instance.ubx, instance.values(x)[1]
        has_range = np.isfinite(lbx) & np.isfinite(ubx) & (lbx < ubx)
        shares = np.divide(x - lbx, ubx - lbx, np.full_like(x, np.nan), where=has_range)
        slacks = np.minimum(g - instance.lbg, instance.ubg - g) / problem.row_scale
        # The last entry stands for what the NLP does not have.
        self._shares, self._slacks = np.append(shares, np.nan), np.append(slacks, np.inf)

    def shares(self, variables: Iterable[Any]) -> np.ndarray:
        """Return where each variable is between its bounds, from 0 to 1, or NaN without a range."""
        return self._shares[[self._problem.position(variable) for variable in variables]]

    def slacks(self, constraints: Iterable[Any]) -> np.ndarray:
        """Return how far each constraint is from its nearer limit, in its own units."""
        return self._slacks[[self._problem.position(row) for row in constraints]]


def values_of(items: Iterable[Any]) -> np.ndarray:
    """Return the present values of Pyomo variables or parameters."""
    return np.array([item.value for item in items], dtype=float)
