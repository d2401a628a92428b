"""Pyomo expressions as CasADi expressions."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import casadi as ca
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import native_numeric_types, value
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from heatloop.errors import InputError

_OPERATIONS: tuple[tuple[type, Callable[..., Any]], ...] = (
    (nodes.SumExpression, lambda *terms: reduce(operator.add, terms, 0.0)),
    (nodes.ProductExpression, operator.mul),
    (nodes.DivisionExpression, operator.truediv),
    (nodes.PowExpression, operator.pow),
    (nodes.NegationExpression, operator.neg),
    (nodes.AbsExpression, ca.fabs),
)


class Translator:
    """Gives each variable and mutable parameter a symbol as it meets them.

    A subexpression that the model uses in several places is translated once.
    """

    def __init__(self, symbol_for: Callable[[Any], ca.SX]) -> None:
        self._symbol_for = symbol_for
        # Each node is kept beside its translation, so that its id cannot be reused.
        self._known: dict[int, tuple[Any, Any]] = {}
        self._walker = StreamBasedExpressionVisitor(
            initializeWalker=self._enter,
            beforeChild=lambda _parent, child, _index: self._enter(child),
            exitNode=self._combine,
        )

    def __call__(self, expression: Any) -> ca.SX:
        return ca.SX(self._walker.walk_expression(expression))

    def _enter(self, node: Any) -> tuple[bool, Any]:
        """Whether to descend into a node, and else its translation."""
        if type(node) in native_numeric_types:
            return False, float(node)
        if id(node) not in self._known:
            if node.is_expression_type():
                return True, None
            leaf = float(value(node)) if node.is_constant() else self._symbol_for(node)
            self._known[id(node)] = node, leaf
        return False, self._known[id(node)][1]

    def _combine(self, node: Any, arguments: list[Any]) -> Any:
        result = _operation(node)(*arguments)
        self._known[id(node)] = node, result
        return result


def _operation(node: Any) -> Callable[..., Any]:
    if node.is_named_expression_type():
        return lambda inner: inner
    for kind, operation in _OPERATIONS:
        if isinstance(node, kind):
            return operation
    if isinstance(node, nodes.UnaryFunctionExpression):
        function: Callable[..., Any] = getattr(ca, node.getname())
        return function
    raise InputError(f"the model uses {node.getname()}, which IPOPT cannot differentiate")
