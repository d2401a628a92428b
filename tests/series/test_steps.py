import numpy as np
import pandas as pd
import pytest

from heatloop.series.steps import resample, step_number, step_time
from tests.series.samples import TEN_MINUTES, utc


def means(values, start="2023-06-01", interval=TEN_MINUTES):
    return pd.DataFrame(
        {"x": values}, pd.date_range(utc(start), periods=len(values), freq=interval)
    )


def test_the_middle_of_three_ten_minute_means_is_shared_by_two_steps():
    assert resample(means([300, 600, 0]), TEN_MINUTES)["x"].tolist() == [400, 200]


@pytest.mark.parametrize("minutes", [1, 10, 15, 20, 60])
def test_resampling_conserves_the_energy_of_every_hour(minutes):
    interval = pd.Timedelta(minutes=minutes)
    given = means(np.random.default_rng(0).uniform(0, 900, 1440 // minutes), interval=interval)
    steps = resample(given, interval)
    assert len(steps) == 96
    np.testing.assert_allclose(steps.resample("h").mean(), given.resample("h").mean())


def test_a_step_that_is_partly_unknown_is_unknown():
    given = means([1.0] * 8, start="2023-06-01 00:10")
    steps = resample(given.drop(utc("2023-06-01 00:50")), TEN_MINUTES)
    assert steps.index[0] == utc("2023-06-01")
    np.testing.assert_array_equal(steps["x"], [np.nan, 1, 1, np.nan, 1, 1])


@pytest.mark.parametrize("day", ["1965-03-01", "2023-10-29"])
def test_a_time_belongs_to_the_step_that_began_before_it(day):
    assert step_time(step_number(utc(f"{day} 01:29"))) == utc(f"{day} 01:15")
