"""Small models with known optima."""

import numpy as np
import pyomo.environ as pyo

from heatloop.optimize.search.space import SearchSpace


def hock_schittkowski_71():
    """Its optimum is 17.0140173."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.radius2 = pyo.Param(mutable=True, initialize=40.0)
    m.product = pyo.Constraint(expr=pyo.prod(m.x.values()) >= 25)
    m.sphere = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) == m.radius2)
    m.cost = pyo.Objective(expr=m.x[0] * m.x[3] * (m.x[0] + m.x[1] + m.x[2]) + m.x[2])
    return m


def styblinski_tang(size):
    """2^size local optima, the best with -39.16617 a coordinate. It starts in the worst."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=(-5, 5), initialize=2.7)
    m.cost = pyo.Objective(expr=sum(x**4 - 16 * x**2 + 5 * x for x in m.x.values()) / 2)
    return m


def rastrigin(size):
    """A bowl with a local optimum near every whole number; the best is 0."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=(-4, 6), initialize=3)
    m.cost = pyo.Objective(expr=sum(x**2 + 10 - 10 * pyo.cos(2 * np.pi * x) for x in m.x.values()))
    return m


def whole_space(problem):
    groups = [np.array([i]) for i in range(len(problem.variables))]
    return SearchSpace(problem.instance(), problem.model_point().x, groups)
