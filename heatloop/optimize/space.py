"""Where to look for starting points: the unit cube of a model's real decisions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from heatloop.optimize.functions import ArrayFunction
from heatloop.optimize.problem import Instance, Problem

NEWTON_STEPS = 8
NEWTON_TOLERANCE = 1e-3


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
                step = splu(csc_array((entries, *self._pattern))).solve(residuals)
            except RuntimeError:  # singular
                break
            x[states] = np.clip(x[states] - step, instance.lbx[states], instance.ubx[states])
        return x


@dataclass(frozen=True)
class SearchSpace:
    """Each coordinate moves one group of bounded variables of `base` together, across their range.

    The simulator, if there is one, then makes the rest of the point agree with them.
    """

    instance: Instance
    base: np.ndarray
    groups: Sequence[np.ndarray]
    simulate: Simulator | None = None

    @property
    def size(self) -> int:
        return len(self.groups)

    def project(self, x: np.ndarray) -> np.ndarray:
        """The coordinates of a point: how far up their range each group's variables lie."""
        lbx, ubx = self.instance.lbx, self.instance.ubx
        return np.array(
            [(x[g] - lbx[g]).sum() / max((ubx[g] - lbx[g]).sum(), 1e-12) for g in self.groups]
        ).clip(0, 1)

    def lift(self, z: np.ndarray) -> np.ndarray:
        """The point at these coordinates. Groups that `z` leaves alone keep their detail."""
        lbx, ubx, x = self.instance.lbx, self.instance.ubx, self.base.copy()
        for i in np.flatnonzero(z != self.project(self.base)):
            group = self.groups[i]
            x[group] = lbx[group] + z[i] * (ubx[group] - lbx[group])
        x = np.clip(x, lbx, ubx)
        return self.simulate(self.instance, x) if self.simulate else x
