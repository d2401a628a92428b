"""Measurements that arrive late must not be taken for a change of the plant's clock."""

import pandas as pd
import pytest

from heatloop.core.messages import Measurement
from heatloop.runtime.service.plant_clock import PlantClock, Stamp

START = pd.Timestamp("2025-06-02", tz="UTC")


def verdicts(speed, arrivals):
    """Arrivals are pairs of a time stamp and the true time, in the plant's minutes."""
    clock = PlantClock(speed, counts=True)
    return [
        clock.judge(
            Measurement(START + pd.Timedelta(minutes=stamp), 1 + seq, {}), 60 * true / (speed or 1)
        )
        for seq, (stamp, true) in enumerate(arrivals)
    ]


@pytest.mark.parametrize("speed", [None, 1, 2400])
@pytest.mark.parametrize("in_flight", [1, 20])
def test_measurements_that_an_outage_has_delayed_are_no_change_of_the_clock(speed, in_flight):
    late = [(1 + minute, 180) for minute in range(in_flight)]
    arrivals = [(0, 0), *late, (181, 181), (182, 182), (183, 183)]
    assert set(verdicts(speed, arrivals)) == {Stamp.PLAUSIBLE}


@pytest.mark.parametrize("speed", [1, 2400])
def test_a_clock_that_is_set_forward_by_an_hour_is_still_noticed(speed):
    arrivals = [(15 * step + 60 * (step >= 30), 15 * step) for step in range(34)]
    after = [Stamp.IMPLAUSIBLE, Stamp.IMPLAUSIBLE, Stamp.CHANGED, Stamp.PLAUSIBLE]
    assert verdicts(speed, arrivals)[30:] == after
