import numpy as np
import pyomo.environ as pyo
import pytest

from heatloop.core.errors import InputError
from heatloop.optimize.nlp.problem import Problem
from heatloop.optimize.search.space import NEWTON_TOLERANCE, SearchSpace, Simulator
from tests.optimize.samples import hock_schittkowski_71


def test_compiled_expressions_agree_with_pyomo():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0.7), pyo.Var(initialize=1.9)
    m.p = pyo.Param(mutable=True, initialize=2.5)
    m.shared = pyo.Expression(expr=pyo.exp(-m.x * m.p) / (1 + m.y**2))
    bodies = [
        m.shared * m.shared - 3 * m.x + m.p * m.y,
        pyo.log(m.y) + pyo.sqrt(m.x) + pyo.tanh(m.x) - pyo.log10(m.y),
        abs(m.x - m.y) + m.y**m.x + 2**m.x - pyo.atan(m.shared),
    ]
    m.rows = pyo.Constraint(range(3), rule=lambda _, i: bodies[i] <= 10)
    m.gain = pyo.Objective(expr=pyo.sin(m.shared), sense=pyo.maximize)
    problem = Problem(m)
    m.p = 1.25

    f, g = problem.instance().values(problem.model_point().x)

    assert f == pytest.approx(-pyo.value(m.gain))
    assert g == pytest.approx([pyo.value(body) for body in bodies])


def test_parameters_bounds_and_fixing_take_effect_without_compiling_again():
    m = hock_schittkowski_71()
    problem = Problem(m)
    m.radius2 = 30
    m.x[0].fix(2)
    m.x[1].setub(4)

    instance = problem.instance()

    first, second = problem.positions([m.x[0], m.x[1]])
    assert (instance.lbx[first], instance.ubx[first], instance.ubx[second]) == (2, 2, 4)
    assert instance.ubg[problem.positions([m.sphere])] == 30


def test_scaling_is_invisible_in_the_model():
    m = hock_schittkowski_71()
    m.scaling_factor = pyo.Suffix()
    m.scaling_factor[m.x[1]] = 100
    problem = Problem(m)
    x = problem.model_point().x

    assert x[problem.positions([m.x[1]])] == 500
    assert problem.instance().values(x)[0] == pytest.approx(pyo.value(m.cost))
    problem.load(x / 2)
    assert m.x[1].value == 2.5


def test_a_point_is_judged_by_its_worst_violation_and_nan_is_infeasible():
    problem = Problem(hock_schittkowski_71())
    instance, x = problem.instance(), problem.model_point().x

    assert instance.check(x) == (16, 12)
    assert instance.check(x * np.nan) == (np.inf, np.inf)


def test_an_integer_variable_is_refused_by_name():
    m = hock_schittkowski_71()
    m.x[2].domain = pyo.Integers
    with pytest.raises(InputError, match=r"x\[2\] is not continuous"):
        Problem(m)


def test_a_start_gets_its_states_by_simulation():
    m = pyo.ConcreteModel()
    m.u = pyo.Var(range(4), bounds=(0, 2), initialize=0)
    m.level = pyo.Var(range(4), bounds=(0, 10), initialize=1)
    m.fill = pyo.Constraint(
        range(4), rule=lambda m, k: m.level[k] ** 2 == (m.level[k - 1] ** 2 if k else 1) + m.u[k]
    )
    m.cost = pyo.Objective(expr=m.level[3])
    problem = Problem(m)
    halves = np.array_split(problem.positions(m.u.values()), 2)
    simulate = Simulator(problem, m.level.values(), m.fill.values())
    space = SearchSpace(problem.instance(), problem.model_point().x, halves, simulate)

    x = space.lift(np.array([1.0, 0.25]))

    problem.load(x)
    assert [v.value**2 for v in m.level.values()] == pytest.approx(
        [3, 5, 5.5, 6], abs=4 * NEWTON_TOLERANCE
    )
    assert space.project(x) == pytest.approx([1.0, 0.25])
