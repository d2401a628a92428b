"""Translation of Pyomo expressions into CasADi expressions, from which `Problem` builds its NLP."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import casadi as ca
import numpy as np
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr import relational_expr as relations
from pyomo.core.expr.numvalue import native_numeric_types, value
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from heatloop.core.errors import InputError
from heatloop.core.numerics.symbols import quick

_OPERATIONS: tuple[tuple[type, Callable[..., Any]], ...] = (
    (nodes.SumExpression, lambda *terms: reduce(operator.add, terms, 0.0)),
    (nodes.ProductExpression, operator.mul),
    (nodes.DivisionExpression, operator.truediv),
    (nodes.PowExpression, operator.pow),
    (nodes.NegationExpression, operator.neg),
    (nodes.AbsExpression, ca.fabs),
    (nodes.MaxExpression, lambda *terms: reduce(ca.fmax, terms)),
    (nodes.MinExpression, lambda *terms: reduce(ca.fmin, terms)),
    (nodes.Expr_ifExpression, lambda *parts: ca.if_else(*map(ca.SX, parts))),
    (relations.EqualityExpression, ca.eq),
)


class Translator:
    """A callable that translates Pyomo expressions, with a symbol per variable and parameter.

    A subexpression that the model uses in several places is translated once.
    """

    def __init__(self, symbol_for: Callable[[Any], ca.SX]) -> None:
        self._symbol_for = symbol_for
        self.named: list[Any] = []
        """The named expressions met so far, which the model may later redefine."""
        # Each node is kept beside its translation, so that its id cannot be reused.
        self._known: dict[int, tuple[Any, Any]] = {}
        self._walker = StreamBasedExpressionVisitor(
            initializeWalker=self._enter,
            beforeChild=lambda _parent, child, _index: self._enter(child),
            exitNode=self._combine,
        )

    def __call__(self, expression: Any) -> ca.SX:
        return quick(self._walker.walk_expression(expression))

    def _enter(self, node: Any) -> tuple[bool, Any]:
        """Return whether to descend into a node and, if not, its translation."""
        if type(node) in native_numeric_types or isinstance(node, bool):
            return False, float(node)
        if id(node) not in self._known:
            if node.is_named_expression_type() and node.expr is None:
                raise InputError(f"the expression {node.name} is empty")
            if node.is_expression_type():
                return True, None
            leaf = float(value(node)) if node.is_constant() else self._symbol_for(node)
            self._known[id(node)] = node, leaf
        return False, self._known[id(node)][1]

    def _combine(self, node: Any, arguments: list[Any]) -> Any:
        """Translate an inner node from its translated arguments, and cache the result."""
        if node.is_named_expression_type():
            self.named.append(node)
        result = _operation(node)(*arguments)
        if type(result) is ca.SX:  # from one of CasADi's functions
            result = quick(result)
        self._known[id(node)] = node, result
        return result


def _operation(node: Any) -> Callable[..., Any]:
    """Return the function that applies a Pyomo node's operation to CasADi arguments."""
    if node.is_named_expression_type():
        return lambda inner: inner
    for kind, operation in _OPERATIONS:
        if isinstance(node, kind):
            return operation
    if isinstance(node, relations.InequalityExpression | relations.RangedExpression):
        tests = [ca.lt if strict else ca.le for strict in np.atleast_1d(node.strict)]
        return lambda *a: reduce(operator.mul, (t(*a[i : i + 2]) for i, t in enumerate(tests)))
    if isinstance(node, nodes.UnaryFunctionExpression):
        function: Callable[..., Any] = getattr(ca, node.getname())
        return function
    raise InputError(f"the model uses {node.getname()}, which IPOPT cannot differentiate")
