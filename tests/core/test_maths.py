import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest

from heatloop.core.numerics.maths import larger, log, polynomial, ramp, smaller


def test_sharp_and_rounded_corners():
    x = np.array([-3.0, 0.0, 2.0])
    assert ramp(x).tolist() == [0, 0, 2]
    assert larger(x, 1).tolist() == [1, 1, 2]
    assert smaller(x, 1).tolist() == [-3, 0, 1]
    assert ramp(x, 0.1) == pytest.approx([0, 0.05, 2], abs=2e-3)


@pytest.mark.parametrize("width", [0, 0.5])
def test_one_equation_serves_floats_casadi_and_pyomo(width):
    def equation(x):
        return smaller(polynomial((1, -2, 3), x), larger(x, 5, width), width)

    symbol, model = ca.SX.sym("x"), pyo.ConcreteModel()
    model.x = pyo.Var(initialize=1.5)
    assert float(ca.Function("f", [symbol], [equation(symbol)])(1.5)) == pytest.approx(
        equation(1.5)
    )
    assert pyo.value(equation(model.x)) == pytest.approx(equation(1.5))
    assert equation(1.5) == pytest.approx(4.75, abs=width / 2)


def test_logarithm():
    assert log(np.e) == pytest.approx(1)
    assert float(log(ca.DM(np.e))) == pytest.approx(1)
