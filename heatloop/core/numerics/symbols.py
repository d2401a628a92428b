"""Scalar CasADi symbols with fast arithmetic, to speed up the building of models.

CasADi's own operators try each of its matrix types in turn, which takes most of the time of
building a model. These skip that dispatch and give the same expressions.
"""

from collections.abc import Callable
from typing import Any

import casadi as ca


def _operator(code: int, reflected: bool = False) -> Callable[[Any, Any], Any]:
    def apply(self: Any, other: Any) -> Any:
        return quick(ca.SX.binary(code, *((other, self) if reflected else (self, other))))

    return apply


class Symbol(ca.SX):  # type: ignore[misc]
    """A scalar `SX` whose arithmetic operators call CasADi's primitives directly."""

    __add__, __radd__ = _operator(ca.OP_ADD), _operator(ca.OP_ADD, reflected=True)
    __sub__, __rsub__ = _operator(ca.OP_SUB), _operator(ca.OP_SUB, reflected=True)
    __mul__, __rmul__ = _operator(ca.OP_MUL), _operator(ca.OP_MUL, reflected=True)
    __truediv__, __rtruediv__ = _operator(ca.OP_DIV), _operator(ca.OP_DIV, reflected=True)
    __pow__ = _operator(ca.OP_POW)

    def __neg__(self) -> "Symbol":
        return quick(ca.SX.unary(ca.OP_NEG, self))

    def __abs__(self) -> "Symbol":
        return quick(ca.SX.unary(ca.OP_FABS, self))


def quick(value: Any) -> Symbol:
    """Turn a number or an `SX` into a `Symbol`. An `SX` is converted in place, as copying is
    slow.
    """
    expression: Symbol = value if isinstance(value, ca.SX) else ca.SX(value)
    expression.__class__ = Symbol
    return expression


def symbol(name: str) -> Symbol:
    """Create a scalar symbolic variable with fast arithmetic."""
    return quick(ca.SX.sym(name))
