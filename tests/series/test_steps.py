import numpy as np
import pytest

from heatloop.series.steps import resample, step_number, step_time
from tests.series.samples import utc


def onto_steps(values, minutes, steps, starts_s=None, shape=None):
    starts_s = 60 * minutes * np.arange(len(values)) if starts_s is None else np.array(starts_s)
    return resample(np.array(values, float), starts_s, starts_s + 60 * minutes, range(steps), shape)


def test_the_middle_of_three_ten_minute_means_is_shared_by_two_steps():
    mean, latest, wait = onto_steps([300, 600, 0], 10, 2)
    assert (mean.tolist(), latest.tolist(), wait.tolist()) == ([400, 200], [300, 0], [1, 0])


@pytest.mark.parametrize("is_shaped", [False, True])
@pytest.mark.parametrize("minutes", [1, 10, 15, 20, 60])
def test_resampling_conserves_the_energy_of_every_hour(minutes, is_shaped):
    rng = np.random.default_rng(0)
    given = rng.uniform(0, 900, 1440 // minutes)
    shape = rng.uniform(-500, 900, 96).clip(0) if is_shaped else None
    mean = onto_steps(given, minutes, 96, shape=shape).mean
    np.testing.assert_allclose(mean.reshape(24, -1).mean(1), given.reshape(24, -1).mean(1))


def test_a_step_that_is_partly_unknown_is_unknown():
    mean = onto_steps([1] * 7, 10, 6, 600 * np.array([1, 2, 3, 4, 6, 7, 8])).mean
    np.testing.assert_array_equal(mean, [np.nan, 1, 1, np.nan, 1, 1])


@pytest.mark.parametrize("day", ["1965-03-01", "2023-10-29"])
def test_a_time_belongs_to_the_step_that_began_before_it(day):
    assert step_time(step_number(utc(f"{day} 01:29"))) == utc(f"{day} 01:15")
