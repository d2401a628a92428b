"""The record of every plan and its active limits, and the readers of rotated tables."""

import numpy as np
import pandas as pd
import pytest

import heatloop
from heatloop import InputError, Scenario
from heatloop.controller.horizon import Horizon
from heatloop.controller.plan import Plan
from heatloop.core.events import Event, EventKind
from heatloop.core.timebase import STEP
from heatloop.results.report.spells import StepStates
from heatloop.results.run_folder import plans
from heatloop.results.run_folder.journals import EventTable, EventTail, read_events
from heatloop.results.run_folder.plans import PlanTable, find_plan
from heatloop.results.run_folder.rotation import Records, archived

START, HORIZON = pd.Timestamp("2025-06-02T06:00Z"), Horizon(96)


def add(table, step, value, name="a.heat_kw"):
    grid, count = HORIZON.grid(START + step * STEP), HORIZON.intervals
    plan = Plan(grid, {}, {name: np.full(count, value)}, {'a: "odd", limit': np.arange(count) == 1})
    table.add(plan, {"price": np.arange(HORIZON.reach, dtype=float)})


def test_any_plan_is_found_within_the_retention_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(plans, "_BLOCK_BYTES", 97)
    path = tmp_path / "plans.csv"
    table = PlanTable(path, Records(tmp_path, 0.1))
    for step in range(200):
        add(table, step, step)
    assert sum(file.stat().st_size for file in tmp_path.rglob("*.csv")) < 100_000
    assert find_plan(path, START) is None
    for step in range(160, 200):
        rows = find_plan(path, START + step * STEP)
        assert rows["a.heat_kw"].tolist() == [step] * HORIZON.intervals
    assert rows["price"].tolist() == (4 * rows["ahead_h"] + (4 * rows["hours"] - 1) / 2).tolist()
    assert rows["limits"].tolist()[:3] == ["", "a: odd limit", ""]
    assert find_plan(path, START + 203 * STEP).equals(find_plan(path))
    assert find_plan(path, START + 204 * STEP) is None


def test_a_restart_may_change_the_columns_and_repeat_a_time(tmp_path):
    path = tmp_path / "plans.csv"
    add(PlanTable(path, None), 0, 1)
    table = PlanTable(path, None)
    add(table, 1, 2, "b.heat_kw")
    add(table, 1, 3, "b.heat_kw")
    with path.open("a") as file:
        file.write("2025-06-02T06:30:00Z,0,0.2")
    assert set(find_plan(path, START)["a.heat_kw"]) == {1}
    assert find_plan(path)["b.heat_kw"].tolist() == [3] * HORIZON.intervals
    with path.open("a") as file:
        file.write("x\n")
    with pytest.raises(InputError, match="not as heatloop wrote it"):
        find_plan(path)


def test_the_active_limits_agree_with_the_planned_values(tmp_path):
    changes = {"devices.hp.max_heat_kw": 30, "grid.peak_eur_kw": 10}
    options = {"controller": "ipopt", "forecast": "persistence", "horizon": "6h", "days": 0.02}
    heatloop.run(Scenario(set=changes, start="2025-01-07T06:00", out=tmp_path, **options))
    rows = pd.read_csv(tmp_path / "plans.csv").fillna("")
    assert len(rows) == 2 * 24
    at_capacity = rows["limits"].str.contains("hp: at capacity")
    assert at_capacity.any()
    assert at_capacity.tolist() == (rows["hp.heat_kw"] > 29.85).tolist()
    assert rows["limits"].str.contains("supply band").any()
    assert rows["limits"].str.contains("grid: billed peak").any()
    assert not rows["limits"].str.contains("tes3: temperature limit").any()


def test_events_are_read_once_across_rotations(tmp_path):
    path = tmp_path / "events.csv"
    table, tail, followed = EventTable(path, Records(tmp_path, 0.01)), EventTail(path), []
    events = [Event(START + i * STEP, EventKind.STATE, "", "manual", "", str(i)) for i in range(60)]
    for i, event in enumerate(events):
        table.add(event)
        followed += tail.read() if i % 20 == 19 else []
    assert len(archived(path)) > 3
    assert followed == read_events(path) == events


def test_steps_without_command_and_missing_steps_become_spells():
    times = [START + i * STEP for i in (0, 1, 2, 3, 9)]
    names = ["in control", "released", "released", "degraded", "shadow"]
    rows, states = pd.DataFrame({"state": names}, times), StepStates()
    states.add(rows[:2])
    states.add(rows[2:])
    assert [(spell.name, spell.end) for spell in states.spells] == [
        ("released", times[3]),
        ("no decision", times[4]),
    ]
    assert states.spells[0].start == times[1]
