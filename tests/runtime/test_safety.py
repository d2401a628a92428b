"""The gate, the watchdog and the clock."""

import math
from dataclasses import replace

import pandas as pd
import pytest

from heatloop.controller.rules.sequences import Rules
from heatloop.core.messages import Setpoints
from heatloop.runtime.realtime.pacing import Pacer, paced_deadline_s
from heatloop.runtime.realtime.setpoint_gate import SetpointGate
from heatloop.runtime.realtime.watchdog import Watchdog
from heatloop.runtime.simulation import Simulation
from tests.bridge.samples import PLANT, answer, measurement
from tests.runtime.samples import inputs_for

NOW, FLOW, OUTLET = measurement(60).time, "sink3.flow_set_kg_s", "hp.outlet_set_c"
MINUTE = pd.Timedelta(minutes=1)


@pytest.fixture
def gate():
    gate = SetpointGate(PLANT.signals(), stale_after_s=1800)
    for seq in range(61):
        gate.note(measurement(seq))
    return gate


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"seq": 29}, "stale"),
        ({"seq": 61}, "out of sequence"),
        ({"seq": -1}, "out of sequence"),
        ({"valid_until": NOW}, "expired"),
        ({"valid_until": NOW + pd.Timedelta(days=400)}, "valid for too long"),
        ({"values": {FLOW: 1.0, OUTLET: math.nan}}, "not finite"),
        ({"values": {OUTLET: math.inf}}, "not finite"),
        ({"values": {OUTLET: 92.01}}, "out of range"),
        ({"values": {FLOW: -0.01}}, "out of range"),
        ({"values": {"tes3.layer1_temp_c": 90.0}}, "unknown"),
    ],
)
def test_a_bad_set_is_rejected_and_counted_and_the_next_good_one_passes(gate, change, reason):
    good = answer(measurement(60))
    assert not gate.admits(replace(good, **change), NOW)
    assert gate.admits(good, NOW)
    assert (gate.accepted, gate.rejected) == (1, {reason: 1})


def test_a_set_passes_once_and_never_after_a_newer_one(gate):
    admitted = [gate.admits(answer(measurement(seq)), NOW) for seq in (58, 58, 57, 59)]
    assert admitted == [True, False, False, True]
    assert gate.rejected == {"replayed": 2}


def test_a_limit_that_went_through_32_bits_is_in_range(gate):
    assert gate.admits(answer(measurement(60), {"solar1.flow_set_kg_s": 0.800000011920929}), NOW)


class Watched:
    def __init__(self):
        self.plant, self.watchdog = Simulation(inputs_for(96)), Watchdog(PLANT, Rules(PLANT, 0.5))

    def give(self, values, minutes, seq=0):
        now = self.plant.time
        self.watchdog.accept(Setpoints(now, seq, values, now + minutes * MINUTE))

    def run(self, minutes):
        applied = []
        for _ in range(minutes):
            applied.append(self.watchdog.next_tick(self.plant.time, self.plant.measure()))
            self.plant.advance(applied[-1], 1)
        return pd.DataFrame(applied)


def test_the_rules_take_over_at_expiry_and_hand_back_in_even_parts():
    watched, idle = Watched(), dict.fromkeys(answer(measurement(0)).values, 0.0) | {OUTLET: 50.0}
    watched.give(idle, 7)
    first = watched.run(10)
    watched.give(idle, 20)
    back = watched.run(4)

    assert (first[FLOW][:7] == 0).all()
    assert (first[FLOW][7:] > 0.5).all()
    assert (first[OUTLET][7:] > 88).all()
    assert back[FLOW].tolist() == pytest.approx([first[FLOW][9] * k / 3 for k in (2, 1, 0, 0)])
    assert watched.watchdog.minutes == {"controller": 11, "shared": 0, "watchdog": 3}
    assert watched.watchdog.takeovers == 1


def test_a_part_of_a_set_leaves_the_rest_to_the_rules_which_work_with_it():
    alone, shared = Watched(), Watched()
    shared.give({OUTLET: 92.0}, 20)
    ruled, mixed = alone.run(1), shared.run(1)
    assert mixed[OUTLET][0] == 92
    assert 0.3 < mixed[FLOW][0] < 0.8 * ruled[FLOW][0]  # hotter water, so less of it


def test_single_writes_add_up_and_expire_one_by_one():
    watched = Watched()
    watched.give({OUTLET: 92.0}, 2, seq=None)
    watched.give({FLOW: 1.25}, 4, seq=None)
    applied = watched.run(5)
    assert (applied[FLOW] == 1.25).tolist() == [True] * 4 + [False]
    assert (applied[OUTLET] == 92).tolist() == [True] * 2 + [False] * 3


def test_ticks_do_not_drift_and_a_late_one_is_made_up():
    clock, ticks = [0.0], []

    def sleep(seconds):
        clock[0] += seconds + 0.002  # a real sleep is always too long

    pacer = Pacer(lambda: clock[0], sleep)
    pacer.start(0.1)
    for tick in range(1000):
        clock[0] += 0.25 if tick == 500 else 0.01
        pacer.await_tick(lambda: False)
        ticks.append(clock[0])

    assert ticks[-1] == pytest.approx(100.002)
    figures = pacer.figures()
    assert figures["overruns"] == 2
    assert (figures["jitter_s_p50"], figures["jitter_s_max"]) == pytest.approx((0.002, 0.152))


def test_the_deadline_shrinks_to_fit_a_paced_step():
    assert [paced_deadline_s(50, speed) for speed in (None, 1, 60, 600)] == [50, 50, 5, 0.5]
