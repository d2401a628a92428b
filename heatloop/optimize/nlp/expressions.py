"""Translation of Pyomo expressions into CasADi expressions, from which `Problem` builds its NLP.

The expressions are first recorded on a tape. That is quick, and the tape identifies them, so that
the slow part is needed only for a model that is not in the cache.
"""

import operator
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any

import casadi as ca
import numpy as np
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr import relational_expr as relations
from pyomo.core.expr.numvalue import native_numeric_types, value
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from heatloop.core.errors import InputError
from heatloop.core.numerics.symbols import quick

_OPERATIONS: dict[str, tuple[type, Callable[..., Any]]] = {
    "+": (nodes.SumExpression, lambda *terms: reduce(operator.add, terms, 0.0)),
    "*": (nodes.ProductExpression, operator.mul),
    "/": (nodes.DivisionExpression, operator.truediv),
    "**": (nodes.PowExpression, operator.pow),
    "-": (nodes.NegationExpression, operator.neg),
    "abs": (nodes.AbsExpression, ca.fabs),
    "max": (nodes.MaxExpression, lambda *terms: reduce(ca.fmax, terms)),
    "min": (nodes.MinExpression, lambda *terms: reduce(ca.fmin, terms)),
    "if": (nodes.Expr_ifExpression, lambda *parts: ca.if_else(*map(ca.SX, parts))),
    "==": (relations.EqualityExpression, ca.eq),
}
_COMPARISONS = {"<": ca.lt, "<=": ca.le}
_NUMBER, _LEAF = "number", "leaf"


class Tape:
    """A record of Pyomo expressions as a list of steps, each an operation on earlier steps.

    A subexpression that the model uses in several places is recorded once.
    """

    def __init__(self) -> None:
        self.steps: list[tuple[str, Any]] = []
        self.leaves: list[Any] = []
        """The variables and mutable parameters, in the order in which they were met."""
        self.named: list[Any] = []
        """The named expressions met so far, which the model may later redefine."""
        # Each node is kept beside its step, so that its id cannot be reused.
        self._known: dict[int, tuple[Any, int]] = {}
        self._walker = StreamBasedExpressionVisitor(
            initializeWalker=self._enter,
            beforeChild=lambda _parent, child, _index: self._enter(child),
            exitNode=self._combine,
        )

    def record(self, expression: Any) -> int:
        """Add an expression, and return the index of the step that gives its value."""
        return int(self._walker.walk_expression(expression))

    def play(self, symbols: Sequence[ca.SX]) -> list[Any]:
        """Return the value of every step, as a number or an expression of the leaves' `symbols`."""
        values: list[Any] = []
        for name, operands in self.steps:
            if name in (_NUMBER, _LEAF):
                result = operands if name == _NUMBER else symbols[operands]
            else:
                result = _operation(name)(*(values[step] for step in operands))
            values.append(quick(result) if type(result) is ca.SX else result)
        return values

    def _add(self, name: str, operands: Any) -> int:
        self.steps.append((name, operands))
        return len(self.steps) - 1

    def _enter(self, node: Any) -> tuple[bool, int | None]:
        """Return whether to descend into a node and, if not, its step."""
        if type(node) in native_numeric_types or isinstance(node, bool):
            return False, self._add(_NUMBER, float(node))
        if id(node) not in self._known:
            if node.is_named_expression_type() and node.expr is None:
                raise InputError(f"the expression {node.name} is empty")
            if node.is_expression_type():
                return True, None
            if node.is_constant():
                return False, self._add(_NUMBER, float(value(node)))
            self._known[id(node)] = node, self._add(_LEAF, len(self.leaves))
            self.leaves.append(node)
        return False, self._known[id(node)][1]

    def _combine(self, node: Any, operands: list[int]) -> int:
        """Record an inner node, whose operands have been recorded."""
        if node.is_named_expression_type():
            self.named.append(node)
            step = operands[0]
        else:
            step = self._add(_name_of(node), tuple(operands))
        self._known[id(node)] = node, step
        return step


@cache
def _name_by_type(kind: type) -> str | None:
    return next((name for name, (base, _) in _OPERATIONS.items() if issubclass(kind, base)), None)


def _name_of(node: Any) -> str:
    """Return the name of a Pyomo node's operation on the tape."""
    kind: type = type(node)
    if name := _name_by_type(kind):
        return name
    if isinstance(node, relations.InequalityExpression | relations.RangedExpression):
        return " ".join("<" if strict else "<=" for strict in np.atleast_1d(node.strict))
    if isinstance(node, nodes.UnaryFunctionExpression):
        return str(node.getname())
    raise InputError(f"the model uses {node.getname()}, which IPOPT cannot differentiate")


@cache
def _operation(name: str) -> Callable[..., Any]:
    """Return the function that applies the named operation to CasADi arguments."""
    if name in _OPERATIONS:
        return _OPERATIONS[name][1]
    if name.startswith("<"):
        tests = [_COMPARISONS[sign] for sign in name.split()]
        return lambda *a: reduce(operator.mul, (t(*a[i : i + 2]) for i, t in enumerate(tests)))
    function: Callable[..., Any] = getattr(ca, name)
    return function
