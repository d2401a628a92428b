"""The elastic form of an NLP: a scaled relaxation whose optimum warm-starts the exact problem.

IPOPT converges slowly when variables differ by orders of magnitude, and when inequalities leave no
interior, as the complementarity "charge times discharge is zero" does. In the elastic form every
variable has a range of one, every constraint has a gradient of about one, and inequalities have
slack variables with a linear penalty. Scaling or slacks alone gain little.
"""

import warnings
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from heatloop.optimize.nlp.problem import Instance, Point

SAMPLES, STEP_SHARE = 9, 1e-4


class Terms(NamedTuple):
    """The penalty and the objective weight of one elastic run.

    Low values let a run pass from one optimum's basin to another; high ones keep it near its start.
    """

    price: float = 1.0
    """The penalty per unit of slack, relative to the objective's typical slope."""
    weight: float = 1.0
    """The weight of the objective relative to IPOPT's barrier term."""


class Elastic:
    """The elastic form of an instance, and the conversions of points to and from it.

    `box` is the same instance with finite bounds, which set the scale of each variable.
    """

    def __init__(self, instance: Instance, box: Instance) -> None:
        self._instance, self._box = instance, box
        unequal = instance.lbg < instance.ubg
        above, below = (np.flatnonzero(unequal & np.isfinite(e)) for e in (box.ubg, box.lbg))
        self._rows = np.concatenate([above, below])
        self._signs = np.repeat([1.0, -1.0], [len(above), len(below)])
        self._sizes = np.where(box.lbx < box.ubx, box.ubx - box.lbx, 1.0)

    @cached_property
    def nlp(self) -> str:
        """The elastic NLP as a serialised CasADi function.

        The scale factors and the penalty are parameters, so it can also state the exact problem.
        """
        plain, count = self._instance.evaluate.function, len(self._rows)
        y, sizes = (ca.MX.sym(name, len(self._sizes)) for name in ("y", "sizes"))
        p, slacks = ca.MX.sym("p", len(self._instance.p)), ca.MX.sym("slacks", count)
        scales, price = ca.MX.sym("scales", 1 + len(self._instance.lbg)), ca.MX.sym("price")
        values = ca.vertcat(*plain(y * sizes, p)) * scales
        slack_matrix = ca.DM.triplet(
            (self._rows + 1).tolist(), list(range(count)), ca.DM(self._signs), scales.numel(), count
        )
        f, g = ca.vertsplit(values - ca.mtimes(slack_matrix, slacks), [0, 1, scales.numel()])
        arguments = [ca.vertcat(y, slacks), ca.vertcat(p, sizes, scales, price)]
        return str(ca.Function("elastic", arguments, [f + price * ca.sum1(slacks), g]).serialize())

    def eased(self, start: Point, terms: Terms) -> tuple[Instance, Point]:
        """Return the elastic instance, and `start` scaled and extended by the slacks it needs."""
        instance, scales = self._instance, self._weighted(terms)
        g = instance.values(start.x)[1]
        beyond = (g - np.clip(g, instance.lbg, instance.ubg)) * self._scales[1:]
        slacks = np.nan_to_num(np.maximum(self._signs * beyond[self._rows], 0), posinf=0)
        eased = self._form(instance, self._sizes, scales, terms.price * terms.weight, np.inf)
        return eased, Point(np.concatenate([start.x / self._sizes, slacks]))

    def scaled(self, instance: Instance, start: Point, terms: Terms) -> tuple[Instance, Point]:
        """Return `instance` and `start` scaled, with the slacks fixed at zero.

        The instance may have other bounds than that of this form, as a branch has.
        """
        sizes, scales, none = self._sizes, self._weighted(terms), np.zeros(len(self._rows))
        scaled = Point(np.concatenate([start.x / sizes, none]))
        if start.lam_x is not None and start.lam_g is not None:
            lam_x = np.concatenate([start.lam_x * sizes * scales[0], none])
            scaled = Point(scaled.x, lam_x, start.lam_g / scales[1:] * scales[0])
        return self._form(instance, sizes, scales, 0.0, 0.0), scaled

    def exact(self, instance: Instance, eased: Point, terms: Terms) -> tuple[Instance, Point]:
        """Return `instance` unscaled in the layout of `nlp`, with the slacks fixed at zero.

        The second result is the scaled solution `eased`, unscaled into a warm start for it.
        """
        assert eased.lam_x is not None
        assert eased.lam_g is not None
        scales, count, none = self._weighted(terms), len(self._sizes), np.zeros(len(self._rows))
        start = Point(
            np.concatenate([eased.x[:count] * self._sizes, none]),
            np.concatenate([eased.lam_x[:count] / self._sizes / scales[0], none]),
            eased.lam_g * scales[1:] / scales[0],
        )
        return self._form(instance, np.ones(count), np.ones_like(scales), 0.0, 0.0), start

    def plain(self, exact: Point) -> Point:
        """Drop the slacks from a solution of the `exact` form, leaving the original variables."""
        assert exact.lam_x is not None
        return Point(exact.x[: len(self._sizes)], exact.lam_x[: len(self._sizes)], exact.lam_g)

    @cached_property
    def _scales(self) -> np.ndarray:
        """The reciprocal of the median slope across the box, for the objective and each row."""
        box, rng = self._box, np.random.default_rng(0)
        slopes = []
        for _ in range(SAMPLES):
            x = rng.uniform(box.lbx, box.ubx)
            step = STEP_SHARE * rng.choice([-1, 1], len(x)) * (box.ubx - box.lbx)
            here, there = (np.append(*box.values(at)) for at in (x, x + step))
            with np.errstate(invalid="ignore"):
                slopes.append(np.abs(there - here) / STEP_SHARE)
        with warnings.catch_warnings(action="ignore"):  # of a row that is nowhere finite
            usual = np.nanmedian(np.where(np.isfinite(slopes), slopes, np.nan), axis=0)
        return np.asarray(1 / np.where(usual > 0, usual, 1.0))

    def _weighted(self, terms: Terms) -> np.ndarray:
        return np.append(terms.weight * self._scales[0], self._scales[1:])

    def _form(
        self, plain: Instance, sizes: np.ndarray, scales: np.ndarray, price: float, max_slack: float
    ) -> Instance:
        """Return `plain` as an instance of `nlp`, with these scales, penalty and slack bound."""
        none = np.zeros(len(self._rows))
        return Instance(
            plain.evaluate,
            np.concatenate([plain.p, sizes, scales, [price]]),
            np.concatenate([plain.lbx / sizes, none]),
            np.concatenate([plain.ubx / sizes, none + max_slack]),
            plain.lbg * scales[1:],
            plain.ubg * scales[1:],
        )
