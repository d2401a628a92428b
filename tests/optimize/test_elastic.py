"""The elastic form, and when a search turns to it."""

from contextlib import closing

import numpy as np
import pyomo.environ as pyo
import pytest

from examples.steam_plant import steam_plant
from heatloop.optimize import BoIpopt
from heatloop.optimize.nlp.elastic import Elastic, Terms
from heatloop.optimize.nlp.pool import WorkerPool
from heatloop.optimize.nlp.problem import Point, Problem
from heatloop.optimize.nlp.process import IterationBudget
from heatloop.optimize.search.iteration_budget import BudgetPolicy
from heatloop.optimize.search.multistart import SearchOptions, SolverRun, search
from tests.optimize.samples import hock_schittkowski_71, styblinski_tang

pytestmark = pytest.mark.slow


def either_or():
    """One of two flows of very different size must be zero. The optimum is 1, with only `big`."""
    m = pyo.ConcreteModel()
    m.big, m.small = pyo.Var(bounds=(0, 5e3), initialize=2e3), pyo.Var(bounds=(0, 2), initialize=1)
    m.not_both = pyo.Constraint(expr=m.big * m.small <= 0)
    m.cost = pyo.Objective(expr=(m.big / 1e3 - 3) ** 2 + (m.small - 1) ** 2)
    return m


@pytest.mark.parametrize("model", [hock_schittkowski_71, lambda: styblinski_tang(3), either_or])
def test_a_run_through_it_ends_at_an_optimum_of_the_model_itself(model):
    problem = Problem(model())
    instance = problem.instance()
    through = IterationBudget(
        elastic=Elastic(instance, instance), terms=Terms(price=0.3, weight=1e3)
    )
    with closing(WorkerPool(problem, 1)) as pool:
        eased = search(
            instance, pool, None, problem.model_point(), conduct=SearchOptions(first=through)
        )
        again = search(instance, pool, None, eased.best)
    assert [(run.status, run.form) for run in eased.runs] == [("Solve_Succeeded", "elastic")]
    assert again.best.x == pytest.approx(eased.best.x, abs=1e-3)
    if model is not either_or:  # whose multipliers are not unique
        assert again.best.lam_g == pytest.approx(eased.best.lam_g, abs=1e-4)
        assert again.best.lam_x == pytest.approx(eased.best.lam_x, abs=1e-4)


@pytest.mark.parametrize(
    ("plain", "elastic", "chosen"),
    [([20] * 5, [], False), ([400], [], True), ([400], [50] * 3, True), ([400], [390] * 3, False)],
)
def test_it_is_tried_where_runs_are_long_and_kept_if_it_shortens_them(plain, elastic, chosen):
    runs = [
        SolverRun("Solve_Succeeded", iterations, 0.0, True, 0.0, form)
        for form, counts in (("plain", plain), ("elastic", elastic))
        for iterations in counts
    ]
    instance = Problem(either_or()).instance()
    efforts = BudgetPolicy(np.random.default_rng(0), True, Elastic(instance, instance), None)
    assert bool(efforts(runs, Point(np.zeros(2))).elastic) is chosen


def test_it_shortens_the_runs_on_the_steam_plant_and_repeats_exactly():
    def iterations(elastic):
        searcher = BoIpopt({"method": "multistart", "starts": 10, "workers": 2, "elastic": elastic})
        searcher.solve(steam_plant())
        return [entry.iterations for entry in searcher.history]

    eased = iterations(True)
    assert eased == iterations(True)
    assert np.median(eased) < np.median(iterations(False)) / 2
