"""What one step's search leaves to the next, and the same problem in other forms."""

import math
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from benchmarks.solver.dompc import DoMpcPlanner
from heatloop.controller.horizon import Horizon
from heatloop.controller.mpc import planner
from heatloop.controller.mpc.nlp import auxiliary_variables
from heatloop.controller.mpc.planner import FEASIBLE, MpcSettings, Planner
from heatloop.core.timebase import STEP
from heatloop.optimize.nlp.process import IterationBudget
from heatloop.runtime.controllers import build_controller
from heatloop.runtime.simulation import Simulation
from tests.runtime.samples import inputs_for

HORIZON = Horizon(8)


@pytest.fixture(scope="module")
def posed():
    """The plant, and a planner's arguments on a sunny morning."""
    inputs = inputs_for(1, start="2025-06-02T08:00", controller="ipopt")
    twin, met = Simulation(inputs), []
    with closing(build_controller(inputs.for_controller)) as controller:
        plan = controller.planner.plan
        controller.planner.plan = lambda *given: met.append(given[:4]) or plan(*given)
        controller.prepare(twin.time)
        controller.decide(twin.measure(), math.inf)
    return inputs.plant, met[0]


def planner_of(plant, method="ipopt"):
    return Planner(plant, MpcSettings(method, HORIZON, 0.5, 2, 2), np.random.default_rng(0))


def test_a_new_start_is_carried_over_some_steps_and_then_given_up(posed, monkeypatch):
    slow = planner.SearchOptions(
        first=planner.COUNTED.first, others=lambda runs: IterationBudget(1)
    )
    monkeypatch.setattr(planner, "COUNTED", slow)
    plant, (now, *rest) = posed
    ours, ages = planner_of(plant, "bo-ipopt"), []
    with closing(ours.pool):
        for time in pd.date_range(now, periods=6, freq=STEP):
            ours.plan(time, *rest)
            ages.append([age for _, age in ours.warm_start.unfinished])
    assert ages == [[1], [2], [3], [4], [], [1]]


def test_a_last_plan_that_misleads_ipopt_is_followed_by_a_fresh_start(posed):
    plant, arguments = posed
    ours = planner_of(plant)
    with closing(ours.pool):
        ours.plan(*arguments)
        ours.warm_start.best.lam_g[:] = np.nan
        plan, search = ours.plan(*arguments)
    assert plan is not None
    assert [run.feasible for run in search.runs] == [False, True]


def test_variables_for_long_sums_leave_the_optimum_as_it_is(posed, monkeypatch):
    plant, arguments = posed

    def solved():
        ours = planner_of(plant)
        with closing(ours.pool):
            return [ours.plan(*arguments)[1] for _ in range(3)][-1]

    usual = solved()
    monkeypatch.setattr(auxiliary_variables, "LONG", 1)
    shortened = solved()
    assert len(shortened.best.x) > len(usual.best.x)
    assert shortened.objective == pytest.approx(usual.objective, abs=0.01)


def test_the_benchmarks_do_mpc_solves_our_problem(posed):
    plant, arguments = posed
    peer, ours = DoMpcPlanner(plant, HORIZON, 0.5, {}), planner_of(plant)
    peer.plan(*arguments, math.inf)
    compiled = peer._problem.compiled
    objective, violation = compiled.instance().check(compiled.model_point().x)
    with closing(ours.pool):
        assert objective == pytest.approx(ours.plan(*arguments)[1].objective, abs=0.02)
    assert violation < FEASIBLE
