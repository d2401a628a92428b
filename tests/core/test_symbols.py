import casadi as ca
import numpy as np
import pytest

from heatloop.core.numerics.symbols import Symbol, quick, symbol

FORMULAS = {
    "two symbols": lambda x, y: (x + y) * (x - y) / y,
    "a number on the left": lambda x, y: (1 - x) * (2 / y) + (3 + x) + 4 * y,
    "a number on the right": lambda x, y: (x - 1) * (y / 2) + (x + 3) + y * 4,
    "powers": lambda x, y: x**2 + y**0.5 + x**y + 2**x,
    "signs": lambda x, y: -x + abs(y),
    "NumPy's numbers": lambda x, y: np.float64(2) / x - y * np.int64(3),
    "CasADi's functions": lambda x, y: x / ca.exp(y) - ca.fmax(x, y) * y,
}


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)
def test_a_formula_gives_the_expression_that_casadi_would(formula):
    own = formula(symbol("x"), symbol("y"))
    assert str(ca.SX(own)) == str(formula(ca.SX.sym("x"), ca.SX.sym("y")))


def test_arithmetic_stays_quick_along_a_formula():
    assert isinstance(abs(1 - quick(2.0) * symbol("x")) ** 2, Symbol)
