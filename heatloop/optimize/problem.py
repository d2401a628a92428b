"""A Pyomo model compiled once, and the instances that its parameters make of it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from heatloop.errors import InputError
from heatloop.optimize.expressions import Translator
from heatloop.optimize.functions import ArrayFunction


@dataclass(frozen=True)
class Point:
    """Scaled variables and, if they are known, the multipliers of bounds and constraints."""

    x: np.ndarray
    lam_x: np.ndarray | None = None
    lam_g: np.ndarray | None = None


@dataclass(frozen=True)
class Instance:
    """Minimise f(x, p) subject to lbx <= x <= ubx and lbg <= g(x, p) <= ubg."""

    evaluate: ArrayFunction
    p: np.ndarray
    lbx: np.ndarray
    ubx: np.ndarray
    lbg: np.ndarray
    ubg: np.ndarray

    def values(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective and the constraints' bodies."""
        f, g = self.evaluate(x, self.p)
        return float(f[0]), g

    def check(self, x: np.ndarray) -> tuple[float, float]:
        """The objective and the largest violation, which is infinite for a point with a NaN."""
        f, g = self.values(x)
        if not (np.isfinite(f) and np.isfinite(x).all() and np.isfinite(g).all()):
            return np.inf, np.inf
        gaps = np.concatenate([self.lbx - x, x - self.ubx, self.lbg - g, g - self.ubg])
        return f, float(gaps.max(initial=0.0))


class Problem:
    """The structure of a model. Mutable parameters, bounds and fixed variables may change later.

    A `scaling_factor` suffix on the model scales variables and constraints, as it does for IPOPT.
    """

    def __init__(self, model: pyo.ConcreteModel) -> None:
        self.variables: list[Any] = []
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self._parameters: list[Any] = []
        self._factors = getattr(model, "scaling_factor", pyo.ComponentMap())
        self._x: list[ca.SX] = []
        self._p: list[ca.SX] = []

        translate = Translator(self._symbol_for)
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(f"the model has {len(objectives)} active objectives, and needs one")
        f = translate(objectives[0].expr) * (1 if objectives[0].is_minimizing() else -1)
        rows = [self._row(constraint, translate) for constraint in self.constraints]
        lower, g, upper = (ca.vertcat(ca.SX(0, 1), *(row[i] for row in rows)) for i in range(3))

        x, p = ca.vertcat(ca.SX(0, 1), *self._x), ca.vertcat(ca.SX(0, 1), *self._p)
        self.nlp = ca.Function("nlp", [x, p], [f, g], ["x", "p"], ["f", "g"], {"cse": True})
        self._evaluate = ArrayFunction(self.nlp)
        self._limits = ArrayFunction(ca.Function("limits", [p], [lower, upper]))
        self.scale = np.array([self._factor(variable) for variable in self.variables])
        self._positions = {
            id(item): i
            for items in (self.variables, self.constraints)
            for i, item in enumerate(items)
        }

    def positions(self, items: Iterable[Any]) -> np.ndarray:
        """Where variables stand in x, or constraints in g. Unused variables are left out."""
        return np.array([self._positions[id(i)] for i in items if id(i) in self._positions], int)

    def instance(self) -> Instance:
        """The problem with the model's present parameters and bounds."""
        p = np.array([parameter.value for parameter in self._parameters], dtype=float)
        bounds = [(v.value, v.value) if v.fixed else v.bounds for v in self.variables]
        lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T * self.scale
        lbx, ubx = np.nan_to_num(lower, nan=-np.inf), np.nan_to_num(upper, nan=np.inf)
        return Instance(self._evaluate, p, lbx, ubx, *self._limits(p))

    def model_point(self) -> Point:
        """The values that the model's variables have now; zero for those without one."""
        return Point(np.array([v.value or 0.0 for v in self.variables], dtype=float) * self.scale)

    def load(self, x: np.ndarray) -> None:
        """Give the model's variables these values."""
        for variable, number in zip(self.variables, (x / self.scale).tolist(), strict=True):
            variable.set_value(number, skip_validation=True)

    def _factor(self, item: Any) -> float:
        return float(self._factors.get(item, self._factors.get(item.parent_component(), 1.0)))

    def _symbol_for(self, leaf: Any) -> ca.SX:
        if not leaf.is_variable_type():
            self._parameters.append(leaf)
            self._p.append(ca.SX.sym("p"))
            return self._p[-1]
        if not (leaf.is_continuous() or leaf.fixed):
            raise InputError(f"the variable {leaf.name} is not continuous")
        self.variables.append(leaf)
        self._x.append(ca.SX.sym("x"))
        return self._x[-1] / self._factor(leaf)

    def _row(self, constraint: Any, translate: Translator) -> list[ca.SX]:
        lower, body, upper = constraint.to_bounded_expression()
        parts = -np.inf if lower is None else lower, body, np.inf if upper is None else upper
        return [translate(part) * self._factor(constraint) for part in parts]
