"""What one step's search leaves to the next, and the same problem in other forms."""

import math
import time as clock
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import psutil
import pytest

from benchmarks.solver.dompc import DoMpcPlanner
from heatloop.controller.horizon import Horizon
from heatloop.controller.mpc import effort, scout
from heatloop.controller.mpc.effort import FEASIBLE
from heatloop.controller.mpc.nlp import auxiliary_variables
from heatloop.controller.mpc.planner import MpcSettings, Planner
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
    slow = replace(effort.COUNTED, others=lambda *_: IterationBudget(1))
    monkeypatch.setattr(effort, "COUNTED", slow)
    plant, (now, *rest) = posed
    ours, ages = planner_of(plant, "bo-ipopt"), []
    with closing(ours.pool):
        for time in pd.date_range(now, periods=6, freq=STEP):
            ours.plan(time, *rest)
            ages.append([age for _, age in ours.warm_start.unfinished])
    assert ages == [[1], [2], [3], [4], [], [1]]


def scouting(plant):
    settings = MpcSettings("bo-ipopt", HORIZON, 0.5, 2, 2, has_scout=True)
    return Planner(plant, settings, np.random.default_rng(0))


def test_the_scout_reports_a_step_later_and_rests_while_it_gains_nothing(posed, monkeypatch):
    for name, value in (("NOTABLE_GAIN", math.inf), ("PATIENT_MISSES", 2), ("LONGEST_STEPS", 1)):
        monkeypatch.setattr(scout, name, value)
    plant, (now, *rest) = posed
    ours, runs = scouting(plant), ""
    with closing(ours.pool):
        pids = ours.pool.pids
        for time in pd.date_range(now, periods=13, freq=STEP):
            ours.pool.prepare()
            runs += str(len(ours.plan(time, *rest)[1].runs))
        assert ours.pool.pids == pids
    assert runs == "1222121121112"


def test_a_better_optimum_of_the_scout_becomes_the_next_warm_start(posed, monkeypatch):
    monkeypatch.setattr(effort, "COLD", hasty := IterationBudget(0, settle=True))
    monkeypatch.setattr(effort, "COUNTED", replace(effort.COUNTED, first=hasty))
    monkeypatch.setattr(scout, "NEW", IterationBudget(200))
    plant, arguments = posed
    ours = scouting(plant)
    with closing(ours.pool):
        poor, better = (ours.plan(*arguments)[1] for _ in range(2))
    assert better.best_run == 1
    assert better.objective <= better.runs[1].objective + 1e-3 < poor.objective


def test_a_scout_that_hangs_costs_no_step_its_plan(posed):
    plant, arguments = posed
    ours = scouting(plant)
    with closing(ours.pool):
        ours.pool.prepare()
        psutil.Process(hung := ours.pool.pids[1]).suspend()
        for _ in range(3):
            assert ours.plan(*arguments, clock.monotonic() + 4)[0]
            ours.pool.prepare()
        assert hung not in ours.pool.pids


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
