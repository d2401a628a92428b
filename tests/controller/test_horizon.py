import numpy as np
import pandas as pd
import pytest

from heatloop.controller.horizon import Horizon

QUARTERS = pd.date_range("2023-03-26 00:00", periods=8, freq="15min", tz="UTC")


@pytest.mark.parametrize("start", QUARTERS)
def test_a_day_is_two_fine_hours_and_then_clock_hours_and_pairs_of_them(start):
    grid = Horizon(96).grid(start)
    ends = start + pd.to_timedelta(15 * grid.edges[1:], unit="min")
    assert len(grid.hours) == 22
    assert (grid.hours[:8] == 0.25).all()
    assert (ends[8:].minute == 0).all()
    assert (ends[14:].hour % 2 == 0).all()
    assert 22.25 <= grid.hours.sum() <= 24


@pytest.mark.parametrize("steps", [1, 8, 9, 24])
def test_up_to_six_hours_the_grid_is_uniform(steps):
    assert Horizon(steps).grid(QUARTERS[1]).hours.tolist() == [0.25] * steps


@pytest.mark.parametrize("steps", [1, 5, 8, 24, 25, 96, 192])
def test_the_model_has_a_setpoint_for_every_clock_hour_that_can_occur(steps):
    horizon = Horizon(steps)
    for start in QUARTERS:
        grid = horizon.grid(start)
        assert len(grid.holds) == horizon.intervals
        assert steps - 7 <= grid.steps <= steps + 3
        for interval, hold in enumerate(grid.holds):
            assert hold in horizon.possible_holds(interval)


def test_means_conserve_energy():
    grid, power = Horizon(96).grid(QUARTERS[3]), np.random.default_rng(0).random(100)
    assert grid.means(power) @ grid.hours == pytest.approx(power[: grid.steps].sum() / 4)


def test_a_shift_keeps_the_time_of_day():
    old, new = (Horizon(96).grid(start) for start in QUARTERS[:2])
    assert new.intervals_in(old).tolist() == [*range(1, 9), *range(8, 22)]
