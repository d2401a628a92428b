"""The space in which starting points are chosen: a unit cube over an NLP's decision variables."""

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
    """A Newton solver that computes an NLP's `states` from its other variables.

    `equations` are the equality constraints that determine the states, one for each.
    """

    def __init__(self, problem: Problem, states: Iterable[Any], equations: Iterable[Any]) -> None:
        self._states, self._equations = problem.positions(states), problem.positions(equations)
        x, p = problem.nlp.sx_in()
        residuals = problem.nlp(x, p)[1][self._equations.tolist()]
        jacobian = ca.jacobian(residuals, x[self._states.tolist()])
        self._linearise = ArrayFunction(ca.Function("linearise", [x, p], [residuals, jacobian]))
        columns, rows = jacobian.sparsity().get_ccs()
        self._pattern = np.array(rows, np.int32), np.array(columns, np.int32)

    def __call__(self, instance: Instance, x: np.ndarray) -> np.ndarray:
        """Return `x` with its states updated by a few Newton steps within the bounds.

        The result is only a starting point, so it need not be exact.
        """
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
    """A map between the unit cube and full points of an NLP, around the point `base`.

    Each coordinate moves one group of bounded variables together across their range. `simulate`, if
    given, then makes the other variables consistent with them.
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
        """The variable indices of all groups concatenated, and the offset of each group."""
        return np.concatenate(self.groups), np.cumsum([0, *map(len, self.groups[:-1])])

    def project(self, x: np.ndarray) -> np.ndarray:
        """Map a full point to the unit cube: how far up their range each group's variables lie."""
        members, firsts = self._members
        lowest, highest = self.instance.lbx[members], self.instance.ubx[members]
        above, span = (np.add.reduceat(top - lowest, firsts) for top in (x[members], highest))
        return np.asarray(np.clip(above / np.maximum(span, 1e-12), 0, 1))

    def lift(self, z: np.ndarray) -> np.ndarray:
        """Map `z` to a full point. Groups whose coordinate is unchanged keep their base values."""
        lbx, ubx, x = self.instance.lbx, self.instance.ubx, self.base.copy()
        for i in np.flatnonzero(z != self.project(self.base)).tolist():
            group = self.groups[i]
            x[group] = lbx[group] + z[i] * (ubx[group] - lbx[group])
        x = np.clip(x, lbx, ubx)
        return self.simulate(self.instance, x) if self.simulate else x
