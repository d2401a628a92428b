"""Auxiliary variables for long sums, which keep the NLP of a large plant sparse.

A nonlinear function of a sum couples every two of its terms. Where many loops meet, IPOPT's work
would grow with the cube of their number.
"""

import pyomo.environ as pyo
from pyomo.core.expr.numvalue import native_types

from heatloop.controller.mpc.nlp.scaling import Scales
from heatloop.core.numerics.maths import Number

LONG = 12
"""The number of variables above which a sum is long. Below, the extra equation does not pay."""


def declare_sums(block: pyo.Block, first: pyo.Block) -> None:
    """Give an interval's block the lists that hold its auxiliary variables and their equations.

    It shortens the same sums as the `first` interval, so that all intervals have one structure.
    """
    block.are_long = []
    block.as_in_first = iter(first.are_long if block is not first else ())
    block.total, block.summing = pyo.VarList(initialize=0), pyo.ConstraintList()


def shorten(block: pyo.Block, scales: Scales, size: float, terms: Number) -> Number:
    """Return an auxiliary variable that equals `terms` if that sum is long, else `terms` itself.

    `size` is the sum's typical magnitude, by which the variable and its equation are scaled.
    """
    is_long = next(block.as_in_first, None)
    block.are_long.append(_is_long(terms) if is_long is None else is_long)
    if not block.are_long[-1]:
        return terms
    total = scales.sized(block.total.add(), size)
    scales.sized(block.summing.add(total == terms), size)
    return total


def _is_long(terms: Number) -> bool:
    """Return whether an expression has more than `LONG` variables.

    Unlike Pyomo's `identify_variables`, this walks a shared subexpression only once.
    """
    waiting, seen, variables = [terms], {}, 0
    while waiting and variables <= LONG:
        node = waiting.pop()
        if type(node) in native_types or id(node) in seen:
            continue
        seen[id(node)] = node
        if node.is_expression_type():
            waiting += node.args
        else:
            variables += node.is_variable_type()
    return variables > LONG
