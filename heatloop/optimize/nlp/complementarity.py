"""The complementarity constraints of an NLP, and the branches into which they divide it.

A constraint such as `charge * discharge <= 1e-6` leaves IPOPT no interior, so that a run takes
hundreds of iterations. On a branch, one variable of each pair is fixed at its bound and the
constraint is dropped. Every point of a branch is feasible for those constraints.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from heatloop.optimize.nlp.problem import Instance, Point

OFF_SHARES = (0.05, 0.4, 1.0)
"""The distances from its bound, as shares of its range, at which a variable is tried."""
AT_BOUND_SHARE = 1e-4


@dataclass(frozen=True)
class Pairs:
    """Pairs of variables of which at least one must be at a bound. Each array has a row a pair."""

    rows: np.ndarray
    """The constraint that says so."""
    variables: np.ndarray
    bounds: np.ndarray
    """The bound at which each variable is idle."""
    reaches: np.ndarray
    """The signed distance from there to the other end of its range."""

    def branch(self, instance: Instance, start: Point) -> tuple[Instance, Point]:
        """Return the branch that is nearest to `start`, and the start moved onto it.

        Where both variables are idle, the one that its multiplier draws off the bound is freed.
        """
        away = (start.x[self.variables] - self.bounds) / self.reaches
        if start.lam_x is not None:
            pull = start.lam_x[self.variables] * self.reaches
            away = np.where((away < AT_BOUND_SHARE).all(axis=1, keepdims=True), pull, away)
        sides = np.arange(len(self.rows)), away.argmin(axis=1)
        fixed, idle = self.variables[sides], self.bounds[sides]
        x, lbx, ubx = start.x.copy(), instance.lbx.copy(), instance.ubx.copy()
        x[fixed] = lbx[fixed] = ubx[fixed] = idle
        lbg, ubg = instance.lbg.copy(), instance.ubg.copy()
        lbg[self.rows], ubg[self.rows] = -np.inf, np.inf
        lam_g = (
            None if start.lam_g is None else np.where(np.isinf(lbg) & np.isinf(ubg), 0, start.lam_g)
        )
        branch = replace(instance, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
        return branch, Point(x, start.lam_x, lam_g)


def find_pairs(instance: Instance, box: Instance) -> Pairs | None:
    """Return the complementarity pairs of an instance, whose `box` has finite bounds.

    They are told by their values, so it does not matter how they are written: a constraint on two
    free variables holds whenever either is at a bound, and never when both are well off theirs.
    """
    found: list[tuple[np.ndarray, ...]] = []
    for rows, variables in _batches(instance):
        is_open = np.ones(len(rows), bool)
        for is_upper in map(np.array, product([False, True], repeat=2)):
            bounds = np.where(is_upper, instance.ubx[variables], instance.lbx[variables])
            reaches = np.where(is_upper, -1, 1) * (box.ubx - box.lbx)[variables]
            fits = is_open & np.isfinite(bounds).all(axis=1)
            for shares in product([0.0, *OFF_SHARES], repeat=2):
                if fits.any():
                    x = (box.lbx + box.ubx) / 2
                    x[variables[fits]] = bounds[fits] + np.array(shares) * reaches[fits]
                    g = instance.values(x)[1][rows]
                    holds = (instance.lbg[rows] <= g) & (g <= instance.ubg[rows])
                    fits &= holds == (0.0 in shares)
            found.append((rows[fits], variables[fits], bounds[fits], reaches[fits]))
            is_open &= ~fits
    if not any(len(part[0]) for part in found):
        return None
    return Pairs(*map(np.concatenate, zip(*found, strict=True)))


def _batches(instance: Instance) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the constraints on two free variables, with those variables, in batches.

    No two constraints of a batch share a variable, so one evaluation tries them all.
    """
    sparsity = instance.evaluate.function.jac_sparsity(1, 0)
    rows, columns = (np.array(part, int) for part in sparsity.get_triplet())
    is_free = (instance.lbx < instance.ubx)[columns]
    rows, columns = rows[is_free], columns[is_free]
    order = np.argsort(rows, kind="stable")
    order = order[np.bincount(rows)[rows[order]] == 2]
    batches: list[list[tuple[int, ...]]] = []
    batches_of: dict[int, set[int]] = {}
    for row, pair in zip(rows[order][::2], columns[order].reshape(-1, 2).tolist(), strict=True):
        taken = [batches_of.setdefault(variable, set()) for variable in pair]
        number = next(n for n in range(len(batches) + 1) if not any(n in t for t in taken))
        if number == len(batches):
            batches.append([])
        batches[number].append((row, *pair))
        for numbers in taken:
            numbers.add(number)
    return [(table[:, 0], table[:, 1:]) for table in map(np.array, batches)]
