"""A Pyomo model compiled into a parametric NLP.

`Problem` compiles the structure once. An `Instance` adds the current parameter values and bounds,
so solving again with new data, as the MPC does every step, needs no compiling.
"""

import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from heatloop.core.errors import InputError
from heatloop.core.numerics.functions import ArrayFunction
from heatloop.core.numerics.symbols import symbol
from heatloop.core.remembering import Array
from heatloop.optimize.nlp.cache import cached
from heatloop.optimize.nlp.expressions import Tape
from heatloop.optimize.nlp.structure import active_parts, require_continuous


@dataclass(frozen=True)
class Point:
    """A primal point `x` in scaled variables, with its Lagrange multipliers if they are known.

    `lam_x` belongs to the bounds and `lam_g` to the constraints. A point with them is a warm start.
    """

    x: Array
    lam_x: Array | None = None
    lam_g: Array | None = None


@dataclass(frozen=True)
class Instance:
    """An NLP with its data: minimise f(x, p) subject to lbx <= x <= ubx, lbg <= g(x, p) <= ubg."""

    evaluate: ArrayFunction
    p: np.ndarray
    lbx: np.ndarray
    ubx: np.ndarray
    lbg: np.ndarray
    ubg: np.ndarray
    gap_scale: np.ndarray | float = 1.0
    """The divisors of the violations in `check`, ordered as lbx, ubx, lbg and ubg."""

    def values(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the objective f and the constraint values g at `x`."""
        f, g = self.evaluate(x, self.p)
        return float(f[0]), g

    def check(self, x: np.ndarray) -> tuple[float, float]:
        """Return the objective and the largest violation, both infinite if a value is not
        finite.
        """
        f, g = self.values(x)
        if not (np.isfinite(f) and np.isfinite(x).all() and np.isfinite(g).all()):
            return np.inf, np.inf
        gaps = np.concatenate([self.lbx - x, x - self.ubx, self.lbg - g, g - self.ubg])
        return f, float((gaps / self.gap_scale).max(initial=0.0))


class Problem:
    """The compiled structure of a Pyomo model. Mutable parameters, bounds and fixed variables may
    change without recompiling.

    A `scaling_factor` suffix on the model scales variables and constraints, as it does for IPOPT.
    `outputs` are named series of further expressions, which `outputs_at` evaluates.
    """

    def __init__(self, model: pyo.ConcreteModel, outputs: Mapping[str, Sequence[Any]] = {}) -> None:
        self._model, tape = model, Tape()
        objective, self.constraints = active_parts(model)
        self.sign = -1 if objective is not None and not objective.is_minimizing() else 1
        """The factor that turns the model's objective into one to minimise: 1 or -1."""
        self._factors = getattr(model, "scaling_factor", pyo.ComponentMap())

        f = tape.record(0.0 if objective is None else objective.expr)
        rows = [[tape.record(part) for part in _bounded(row)] for row in self.constraints]
        self.variables: list[Any] = [leaf for leaf in tape.leaves if leaf.is_variable_type()]
        require_continuous(self.variables)
        self._positions = {
            id(item): i
            for items in (self.variables, self.constraints)
            for i, item in enumerate(items)
        }
        shown = [tape.record(output) for series in outputs.values() for output in series]
        self._output_ends = dict(zip(outputs, accumulate(map(len, outputs.values())), strict=True))
        # A variable that only an output uses keeps its value, so it is a parameter.
        self._parameters = [leaf for leaf in tape.leaves if id(leaf) not in self._positions]
        self.scale = np.array([self._factor(variable) for variable in self.variables])
        self.row_scale = np.array([self._factor(row) for row in self.constraints])
        self._named = tape.named
        self._compiled = self._fingerprint()

        places = [self.position(leaf) for leaf in tape.leaves]
        numbers = self.sign, self.scale.tolist(), self.row_scale.tolist()
        recipe = repr((tape.steps, places, f, rows, shown, numbers))
        self.nlp, *others = cached(recipe, lambda: self._functions(tape, f, rows, shown))
        self._evaluate, self._limits, self._outputs = map(ArrayFunction, (self.nlp, *others))

    def position(self, item: Any) -> int:
        """Return the index of a variable in x, or of a constraint in g, or -1 if it is unused."""
        return self._positions.get(id(item), -1)

    def positions(self, items: Iterable[Any]) -> np.ndarray:
        """Return the indices of variables in x, or of constraints in g, skipping unused ones."""
        return np.array([self._positions[id(i)] for i in items if id(i) in self._positions], int)

    def outputs_at(self, instance: Instance, x: np.ndarray) -> dict[str, np.ndarray]:
        """Return the values of each series of `outputs` at the scaled point `x`."""
        series = np.split(self._outputs(x, instance.p)[0], list(self._output_ends.values()))
        return dict(zip(self._output_ends, series, strict=False))

    def instance(self) -> Instance:
        """Return the NLP with the model's current parameter values and bounds."""
        p = np.array([parameter(exception=False) for parameter in self._parameters], dtype=float)
        if np.isnan(p).any():
            raise InputError(f"{self._parameters[int(np.argmax(np.isnan(p)))].name} has no value")
        bounds = [(v.value, v.value) if v.fixed else v.bounds for v in self.variables]
        lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T * self.scale
        lbx, ubx = (
            np.where(np.isnan(lower), -np.inf, lower),
            np.where(np.isnan(upper), np.inf, upper),
        )
        # A constraint's limits may hold variables, as long as those are fixed.
        return Instance(self._evaluate, p, lbx, ubx, *self._limits(lbx, p))

    def fits(self, model: pyo.ConcreteModel) -> bool:
        """Return whether `model` is the compiled one, with no change that needs recompiling."""
        if model is not self._model:
            return False
        (expressions, numbers), (then, numbers_then) = self._fingerprint(), self._compiled
        same = len(expressions) == len(then) and all(map(operator.is_, expressions, then))
        return same and numbers == numbers_then

    def unscaled(self, instance: Instance) -> Instance:
        """Return the instance with its violations measured in the model's own units."""
        scales = [self.scale, self.scale, self.row_scale, self.row_scale]
        return replace(instance, gap_scale=np.concatenate(scales))

    def contradiction(self, instance: Instance, tolerance: float) -> str:
        """Return why the instance is trivially infeasible, or an empty string if it is not.

        This finds crossed bounds, and violated constraints that have no free variable.
        """
        if unset := [v.name for v in self.variables if v.fixed and v.value is None]:
            raise InputError(f"{unset[0]} is fixed, but has no value")
        for i in np.flatnonzero(instance.lbx > instance.ubx):
            return f"the lower bound of {self.variables[i].name} lies above its upper bound"
        g = instance.values(np.clip(0.0, instance.lbx, instance.ubx))[1]
        within = np.abs(g - np.clip(g, instance.lbg, instance.ubg)) <= tolerance * self.row_scale
        for i in np.flatnonzero(
            (instance.lbg > instance.ubg) | (self._constant_rows(instance) & ~within)
        ):
            return f"no variable can make {self.constraints[i].name} hold"
        return ""

    def relaxed(self, instance: Instance) -> Instance:
        """Lift the constraints without a free variable, which would make IPOPT's system
        singular.
        """
        gone = self._constant_rows(instance)
        return replace(
            instance,
            lbg=np.where(gone, -np.inf, instance.lbg),
            ubg=np.where(gone, np.inf, instance.ubg),
        )

    def model_point(self) -> Point:
        """Return the model's current values as a scaled point, with zero for those unset."""
        return Point(np.array([v.value or 0.0 for v in self.variables], dtype=float) * self.scale)

    def load(self, x: np.ndarray) -> None:
        """Write the scaled point `x` into the model's variables."""
        for variable, number in zip(self.variables, (x / self.scale).tolist(), strict=True):
            variable.set_value(number, skip_validation=True)

    def _constant_rows(self, instance: Instance) -> np.ndarray:
        """Return a mask of the constraints that depend on no free variable."""
        rows, columns = (np.array(a, int) for a in self.nlp.jac_sparsity(1, 0).get_triplet())
        is_free = instance.lbx < instance.ubx
        return ~np.isin(np.arange(len(self.constraints)), rows[is_free[columns]])

    def _fingerprint(self) -> tuple[list[Any], list[Any]]:
        """Return what `fits` compares: objects by identity, and values by equality."""
        objective, constraints = active_parts(self._model)
        parts = [*constraints, *([] if objective is None else [objective]), *self._named]
        factors = getattr(self._model, "scaling_factor", {})
        return [*parts, *(part.expr for part in parts)], [
            objective is None or objective.is_minimizing(),
            [(id(item), factor) for item, factor in factors.items()],
            all(v.fixed or v.is_continuous() for v in self.variables),
        ]

    def _factor(self, item: Any) -> float:
        return float(self._factors.get(item, self._factors.get(item.parent_component(), 1.0)))

    def _functions(
        self, tape: Tape, f: int, rows: list[list[int]], outputs: list[int]
    ) -> list[ca.Function]:
        """Build the NLP, the constraints' limits and the outputs from these steps of the tape."""
        symbols = {id(leaf): symbol("x") for leaf in self.variables}
        symbols |= {id(leaf): symbol("p") for leaf in self._parameters}
        x, p = (
            _column(symbols[id(i)] for i in items) for items in (self.variables, self._parameters)
        )
        for variable, factor in zip(self.variables, self.scale.tolist(), strict=True):
            symbols[id(variable)] /= factor
        values = tape.play([symbols[id(leaf)] for leaf in tape.leaves])
        scaled = list(zip(rows, self.row_scale.tolist(), strict=True))
        lower, g, upper = (
            _column(values[row[i]] * factor for row, factor in scaled) for i in range(3)
        )
        objective = _column([values[f] * self.sign])
        return [
            ca.Function("nlp", [x, p], [objective, g], ["x", "p"], ["f", "g"], {"cse": True}),
            ca.Function("limits", [x, p], [lower, upper]),
            ca.Function("outputs", [x, p], [_column(values[step] for step in outputs)]),
        ]


def _bounded(constraint: Any) -> tuple[Any, Any, Any]:
    """Return a constraint's lower bound, body and upper bound."""
    lower, body, upper = constraint.to_bounded_expression()
    return -np.inf if lower is None else lower, body, np.inf if upper is None else upper


def _column(entries: Iterable[Any]) -> ca.SX:
    return ca.densify(ca.vertcat(ca.SX(0, 1), *entries))
