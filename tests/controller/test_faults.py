"""A setpoint goes out whatever the solver and the sensors do."""

import math
import os
import signal
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from heatloop.controller.decision import SetpointSource
from heatloop.core.signals import GHI, SPOT, Direction
from heatloop.optimize.nlp.problem import Point
from heatloop.optimize.nlp.process import LocalResult, SolverProcess
from heatloop.runtime.controllers import build_controller
from heatloop.runtime.simulation import Simulation
from tests.runtime.samples import inputs_for
from tests.series.samples import write_smard

pytestmark = pytest.mark.slow


class Rig:
    """A closed loop that a test can disturb between `prepare` and `decide`."""

    def __init__(self, **options):
        inputs = inputs_for(24, start="2025-06-02T08:00", **options)
        self.plant, self.controller = Simulation(inputs), build_controller(inputs.for_controller)

    def step(self, fate=None, readings=lambda values: values):
        self.controller.prepare(self.plant.time)
        for pid in self.controller.planner.pool.pids if fate else ():
            os.kill(pid, fate)
        measurement = self.plant.measure()
        decision = self.controller.decide(
            replace(measurement, values=readings(measurement.values)), time.monotonic()
        )
        ranges = {s.name: s for s in self.plant.signals if s.direction is Direction.SETPOINT}
        assert decision.setpoints.values.keys() == ranges.keys()
        for name, value in decision.setpoints.values.items():
            assert ranges[name].min <= value <= ranges[name].max + 1e-9
        assert decision.setpoints.seq == measurement.seq
        self.plant.advance(decision.setpoints.values)
        return decision

    def close(self):
        self.controller.close()


@pytest.fixture
def rig():
    with closing(Rig(deadline=3)) as rig:
        yield rig


@pytest.mark.parametrize(
    ("fate", "why"), [(signal.SIGSTOP, "deadline passed"), (signal.SIGKILL, "process died")]
)
def test_after_a_hang_or_crash_the_previous_plan_goes_out_and_the_next_solve_is_normal(
    rig, fate, why
):
    plan = rig.step().plan

    failed = rig.step(fate)

    assert (failed.source, failed.fallback) == (SetpointSource.PREVIOUS_PLAN, True)
    assert failed.flags == [f"no feasible plan: {why}"]
    sent, (planned, _) = dict(failed.setpoints.values), plan.at(failed.setpoints.time)
    trimmed = "sink3.flow_set_kg_s"  # to the planned heat
    assert 0.85 < sent.pop(trimmed) / planned.pop(trimmed) <= 1
    assert sent == pytest.approx(planned, abs=0.05)
    following = rig.step()
    assert (following.source, following.fallback) == (SetpointSource.PLAN, False)
    *own, background = rig.step().search.runs  # that one reports a step later
    assert all(run.feasible for run in (*own, background))
    assert (own[0].has_ended, background.has_ended) == (True, False)


def test_one_hanging_process_does_not_cost_the_other_its_plan():
    with closing(Rig(deadline=3, starts=2)) as rig:
        rig.step()
        rig.controller.prepare(rig.plant.time)
        os.kill(rig.controller.planner.pool.pids[1], signal.SIGSTOP)
        decision = rig.controller.decide(rig.plant.measure(), time.monotonic())
    assert decision.source is SetpointSource.PLAN
    assert "Deadline_Passed" in [run.status for run in decision.search.runs]


def test_nan_results_lead_to_the_previous_plan_and_after_an_hour_to_the_rules(rig, monkeypatch):
    def nan(_self, _instance, start, *_limits):
        return LocalResult(Point(start.x * np.nan), "Solve_Succeeded")

    with monkeypatch.context() as patch:
        patch.setattr(SolverProcess, "_solve", nan)
        first = rig.step()  # there is no plan yet
    assert (first.source, first.flags) == (
        SetpointSource.RULES,
        ["no feasible plan: solve succeeded"],
    )
    assert rig.step().source is SetpointSource.PLAN
    with monkeypatch.context() as patch:
        patch.setattr(SolverProcess, "_solve", nan)
        sources = [rig.step().source for _ in range(6)]
    assert sources == 4 * [SetpointSource.PREVIOUS_PLAN] + 2 * [SetpointSource.RULES]
    assert rig.step().source is SetpointSource.PLAN


def test_an_exception_while_planning_is_a_fallback(rig, monkeypatch):
    monkeypatch.setattr("heatloop.controller.mpc.planner.search", lambda *_: 1 / 0)
    decision = rig.step()
    assert (decision.source, decision.flags) == (
        SetpointSource.RULES,
        ["planning failed: ZeroDivisionError"],
    )


def test_a_deadline_too_short_for_any_solve_still_gets_setpoints():
    with closing(Rig(deadline=1e-4)) as rig:
        assert [rig.step().source for _ in range(2)] == [SetpointSource.RULES] * 2


@pytest.mark.parametrize("bad", [math.nan, math.inf, None])
def test_commands_stay_finite_when_every_reading_is_bad(rig, bad):
    rig.step()
    decision = rig.step(readings=lambda values: dict.fromkeys(values, bad))
    assert decision.source is SetpointSource.PLAN
    assert "tes3 lacks readings: estimating them" in decision.flags


def test_lost_irradiance_is_flagged_and_not_taken_for_darkness():
    with closing(Rig(forecast="persistence")) as rig:
        rig.step()
        lost = rig.step(readings=lambda values: values | {GHI: math.nan})
        dark = rig.step(readings=lambda values: values | {GHI: 0.0})
        after = rig.step()

    assert any(flag.startswith("weather stale") for flag in lost.flags)
    assert lost.forecast[GHI][0] > 100
    assert (dark.flags, dark.forecast[GHI][0]) == ([], 0)
    assert after.flags == []


def test_prices_that_end_are_flagged_and_not_taken_for_zero(tmp_path):
    prices = write_smard(tmp_path / "p.csv", "2025-06-01", np.full(38, 120.0))
    with closing(Rig(prices=prices)) as rig:
        decision = rig.step()
    assert decision.flags == ["prices stale: repeating the day before"]
    assert (decision.forecast[SPOT] == 120).all()
