"""Variables for long sums, which keep the problem of a large plant sparse.

A nonlinear function of a sum couples every two of its terms. Where many loops meet, IPOPT's work
would grow with the cube of their number.
"""

import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from heatloop.controller.scales import Scales
from heatloop.plant.maths import Number

LONG = 12
"""In variables. For a shorter sum the extra equation costs more than it saves."""


def declare_sums(block: pyo.Block) -> None:
    block.total, block.summing = pyo.VarList(initialize=0), pyo.ConstraintList()


def shorten(block: pyo.Block, scales: Scales, size: float, terms: Number) -> Number:
    """A long sum of this typical size as one variable; any other as it is."""
    if len(list(identify_variables(terms))) <= LONG:
        return terms
    total = scales.sized(block.total.add(), size)
    scales.sized(block.summing.add(total == terms), size)
    return total
