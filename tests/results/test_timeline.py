"""Events and truth values that are too many to show, and periods finer than a minute."""

from contextlib import closing
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import heatloop
from heatloop.core.events import Event, EventKind
from heatloop.results.report.charts import charts
from heatloop.results.report.charts.marks import MAX_MARKS, marks
from heatloop.results.report.downsampling import MAX_POINTS, period_for
from heatloop.results.report.edges import MAX_EDGES, Edges
from heatloop.results.report.recorded import RunReader
from heatloop.results.report.timeline import LOGGED_AT_EACH_END, Timeline
from heatloop.results.run_folder.journals import EventTable, EventTail
from heatloop.results.wording import lasting

START = pd.Timestamp("2025-06-02", tz="UTC")


def event(second, kind, *texts):
    return Event(START + pd.Timedelta(seconds=second), EventKind(kind), *texts)


def write_events(folder, events):
    with closing(EventTable(folder / "events.csv")) as table:
        table.add(*events)


def test_a_flood_of_live_steps_leaves_a_trip_in_the_log(tmp_path):
    steps, trip = (
        [event(second, "live", "", "step") for second in range(1000)],
        event(500, "safety", "hp", "frost", "on"),
    )
    write_events(tmp_path, [*steps[:500], trip, *steps[500:]])
    (timeline := Timeline(tmp_path)).read()
    assert timeline.log() == [*steps[:LOGGED_AT_EACH_END], trip, *steps[-LOGGED_AT_EACH_END:]]
    assert timeline.count == 1001


def test_faults_that_differ_only_in_their_size_end_apart(tmp_path):
    edges = [(0, "on", "by = 1"), (5, "on", "by = 2"), (9, "off", "by = 1")]
    write_events(tmp_path, [event(s, "fault", "a.b_c", "sensor_biased", *e) for s, *e in edges])
    (timeline := Timeline(tmp_path)).read()
    assert [s.end and s.end.second for s in timeline.spans(EventKind.FAULT)] == [9, None]


def test_an_event_that_is_half_written_is_read_once_it_is_whole(tmp_path):
    events = [event(0, "live", "", "pause"), event(0.05, "end", "", "early", "", "80 °C, at most")]
    write_events(tmp_path, events)
    path = tmp_path / "events.csv"
    whole, tail, found = path.read_bytes(), EventTail(path), []
    for length in range(len(whole) + 1):
        path.write_bytes(whole[:length])
        found += tail.read()
    assert found == events


def test_a_safety_that_chatters_gives_a_bounded_page(tmp_path):
    heatloop.run(heatloop.Scenario(controller="rules", days=0.125, out=tmp_path))
    edges = [(4 * i + late, edge) for i in range(2700) for late, edge in ((0, "on"), (1, "off"))]
    write_events(tmp_path, [event(s, "safety", "hp", "trip", edge) for s, edge in edges])
    run = RunReader(tmp_path).read()
    kept, left_out = marks(run)
    assert (len(kept), left_out) == (MAX_MARKS, 2700 - MAX_MARKS)
    assert charts(run)[0].traces[1]["customdata"] == [0.25] * 181


def test_edges_span_blocks_and_a_heartbeat_is_given_up():
    rows = pd.DataFrame({"beat": np.arange(MAX_EDGES + 2) % 2, "alarm": 1.0})
    rows.loc[:9, "alarm"], edges = np.nan, Edges(["beat", "alarm"])
    for block in (rows[:5], rows[5:20], rows[20:-1], rows[-1:]):
        edges.add(block)
    assert {name: list(found.index) for name, found in edges.found.items()} == {"alarm": [0, 10]}


@pytest.mark.parametrize("row_ms", [50, 75, 250, 1000, 3000, 12_000, 60_000, 900_000])
def test_each_period_of_a_growing_run_is_a_multiple_of_the_last(row_ms):
    row = pd.Timedelta(milliseconds=row_ms)
    spans = [pd.Timedelta(seconds=round(1.3**i)) for i in range(66)]
    periods = [period_for(span, row) for span in spans]
    assert periods[0] == row
    assert not any(longer % shorter for shorter, longer in pairwise(periods))
    assert all(span / period <= MAX_POINTS for span, period in zip(spans, periods, strict=True))


def test_a_length_of_time_has_its_two_largest_units():
    spelt = {0: "0 s", 0.05: "0.05 s", 90: "1 min 30 s", 3605: "1 h", 9010: "2 h 30 min"}
    assert {seconds: lasting(seconds) for seconds in spelt} == spelt
