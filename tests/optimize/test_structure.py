"""Complementarity pairs and stages, as found in models that are written in various ways."""

import numpy as np
import pyomo.environ as pyo
import pytest

from benchmarks.solver.staged import microgrid, pumped_storage
from examples.steam_plant import steam_plant
from heatloop.optimize import BoIpopt
from heatloop.optimize.nlp.complementarity import find_pairs
from heatloop.optimize.nlp.problem import Point, Problem
from heatloop.optimize.search.stages import find_stages
from tests.optimize.samples import styblinski_tang


def two_variables(relation):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 4))
    m.row = pyo.Constraint(expr=relation(m.a, m.b))
    m.cost = pyo.Objective(expr=-m.a - 3 * m.b)
    return Problem(m).instance()


@pytest.mark.parametrize(
    ("relation", "bounds"),
    [
        (lambda a, b: a * b <= 1e-6, [0, 0]),
        (lambda a, b: a * b == 0, [0, 0]),
        (lambda a, b: -2 * a * b >= -1e-4, [0, 0]),
        (lambda a, b: a * (4 - b) <= 1e-6, [0, 4]),
        (lambda a, b: a + b - pyo.sqrt(a**2 + b**2) <= 1e-8, [0, 0]),
        (lambda a, b: a * b <= 5, None),
        (lambda a, b: a * b >= 0, None),
        (lambda a, b: a + b <= 1e-6, None),
        (lambda a, b: a <= 3 * b, None),
    ],
)
def test_a_pair_is_told_by_its_values(relation, bounds):
    instance = two_variables(relation)
    pairs = find_pairs(instance, instance)
    assert (pairs and pairs.bounds[0].tolist()) == bounds


def test_a_branch_fixes_the_variable_nearer_its_bound_or_else_the_one_pressed_against_it():
    instance = two_variables(lambda a, b: a * b <= 1e-6)
    pairs = find_pairs(instance, instance)
    branch, start = pairs.branch(instance, Point(np.array([3.0, 2.0])))
    assert (branch.ubx.tolist(), branch.ubg.tolist(), start.x.tolist()) == (
        [0, 4],
        [np.inf],
        [0, 2],
    )
    idle = Point(np.zeros(2), lam_x=np.array([1.0, -1.0]), lam_g=np.ones(1))
    assert pairs.branch(instance, idle)[0].ubx.tolist() == [10, 0]


def test_pairs_that_share_a_variable_are_all_found_and_kept():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), bounds=(0, 1), initialize=0.5)
    m.apart = pyo.Constraint(range(4), rule=lambda m, i: m.x[i] * m.x[i + 1] == 0)
    m.gain = pyo.Objective(expr=sum(w * m.x[i] for i, w in enumerate([2, 3, 2, 3, 4])), sense=-1)
    instance = Problem(m).instance()
    assert sorted(find_pairs(instance, instance).rows) == [0, 1, 2, 3]
    BoIpopt({"starts": 30, "workers": 2}).solve(m)
    assert [x.value for x in m.x.values()] == pytest.approx([1, 0, 1, 0, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("model", "shape", "names"),
    [
        (steam_plant, (24, 10), {"hour[5].speed", "hour[5].store_c"}),
        (lambda: microgrid(0), (24, 5), {"hour[5].engine[small]", "hour[5].engine[large]"}),
        (lambda: pumped_storage(0), (25, 4), {"pumped[5]", "volume[5]"}),
    ],
)
def test_stages_come_from_blocks_or_from_indices(model, shape, names):
    variables = Problem(model()).variables
    table = find_stages(variables)
    assert table.shape == shape
    assert names <= {variables[i].name for i in table[5]}


def test_one_series_has_no_stages():
    assert find_stages(Problem(styblinski_tang(30)).variables) is None


def test_a_staged_search_repeats_exactly_and_beats_as_many_random_starts():
    def solved(method):
        model, solver = pumped_storage(7), BoIpopt({"starts": 60, "workers": 2, "method": method})
        assert solver.solve(model).solver.termination_condition == "locallyOptimal"
        assert max(model.pumped[t].value * model.released[t].value for t in range(24)) <= 1e-6
        return pyo.value(model.cost)

    assert solved("default") == solved("default") < solved("multistart") - 1
