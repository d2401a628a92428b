"""Where to look for starting points: the unit cube of a model's real decisions."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from heatloop.core.numerics.functions import ArrayFunction
from heatloop.optimize.nlp.problem import Instance, Problem

NEWTON_STEPS = 5
NEWTON_TOLERANCE = 1e-2


class Simulator:
    """Fills in a model's `states` from its other variables, by solving as many `equations`."""

    def __init__(self, problem: Problem, states: Iterable[Any], equations: Iterable[Any]) -> None:
        self._states, self._equations = problem.positions(states), problem.positions(equations)
        x, p = problem.nlp.sx_in()
        residuals = problem.nlp(x, p)[1][self._equations.tolist()]
        jacobian = ca.jacobian(residuals, x[self._states.tolist()])
        self._linearise = ArrayFunction(ca.Function("linearise", [x, p], [residuals, jacobian]))
        columns, rows = jacobian.sparsity().get_ccs()
        self._pattern = np.array(rows, np.int32), np.array(columns, np.int32)

    def __call__(self, instance: Instance, x: np.ndarray) -> np.ndarray:
        """A few Newton steps within the bounds. The result is a start, so it need not be exact."""
        x, states = x.copy(), self._states
        for _ in range(NEWTON_STEPS):
            bodies, entries = self._linearise(x, instance.p)
            residuals = bodies - instance.lbg[self._equations]
            if not np.isfinite(entries).all() or not np.abs(residuals).max() > NEWTON_TOLERANCE:
                break
            try:
                # States come in the order of time, which is better than any that SuperLU finds.
                factors = splu(
                    csc_array((entries, *self._pattern)), "NATURAL", relax=1, panel_size=1
                )
            except RuntimeError:  # singular
                break
            x[states] = np.clip(
                x[states] - factors.solve(residuals), instance.lbx[states], instance.ubx[states]
            )
        return x


@dataclass(frozen=True)
class SearchSpace:
    """Each coordinate moves one group of bounded variables of `base` together, across their range.

    The simulator, if there is one, then makes the rest of the point agree with them.
    """

    instance: Instance
    base: np.ndarray
    groups: Sequence[np.ndarray]
    simulate: Callable[[Instance, np.ndarray], np.ndarray] | None = None

    @property
    def size(self) -> int:
        return len(self.groups)

    @cached_property
    def _members(self) -> tuple[np.ndarray, np.ndarray]:
        """All groups in a row, and where each begins."""
        return np.concatenate(self.groups), np.cumsum([0, *map(len, self.groups[:-1])])

    def project(self, x: np.ndarray) -> np.ndarray:
        """The coordinates of a point: how far up their range each group's variables lie."""
        members, firsts = self._members
        lowest, highest = self.instance.lbx[members], self.instance.ubx[members]
        above, span = (np.add.reduceat(top - lowest, firsts) for top in (x[members], highest))
        return np.asarray(np.clip(above / np.maximum(span, 1e-12), 0, 1))

    def lift(self, z: np.ndarray) -> np.ndarray:
        """The point at these coordinates. Groups that `z` leaves alone keep their detail."""
        lbx, ubx, x = self.instance.lbx, self.instance.ubx, self.base.copy()
        for i in np.flatnonzero(z != self.project(self.base)).tolist():
            group = self.groups[i]
            x[group] = lbx[group] + z[i] * (ubx[group] - lbx[group])
        x = np.clip(x, lbx, ubx)
        return self.simulate(self.instance, x) if self.simulate else x
