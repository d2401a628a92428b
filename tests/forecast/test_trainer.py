import time
from contextlib import closing

import numpy as np
import pytest

from heatloop.core.timebase import STEP
from heatloop.forecast import learning, trainer
from heatloop.forecast.outlook import WeatherOutlook
from heatloop.series.weather.synthetic import synthetic_weather
from tests.series.samples import utc

pytestmark = pytest.mark.slow

NOW = utc("2023-06-01 09:00")
LATER = NOW + 40 * 96 * STEP


@pytest.fixture(scope="module")
def weather(bremen_sun):
    return synthetic_weather(bremen_sun, NOW, 41 * 96, 0)


def fail(*_):
    raise MemoryError


def test_beside_a_plant_retraining_is_not_waited_for_and_gives_the_same_model(
    bremen_sun, weather, monkeypatch
):
    waiting = WeatherOutlook("mlr", bremen_sun, weather)
    waiting.prepare(LATER)
    with closing(WeatherOutlook("mlr", bremen_sun, weather, aside=True)) as outlook:
        outlook.prepare(NOW)
        first = outlook.ahead(NOW, 8).used
        monkeypatch.setattr(learning, "learn", fail)  # in this process only
        outlook.prepare(LATER)
        assert outlook.ahead(LATER, 8).used == first

        give_up_at = time.monotonic() + 240
        while (ahead := outlook.ahead(LATER, 8)).used == first and time.monotonic() < give_up_at:
            time.sleep(0.1)
            outlook.prepare(LATER)
    assert ahead.flags == []
    np.testing.assert_array_equal(ahead.ghi_w_m2, waiting.ahead(LATER, 8).ghi_w_m2)


def test_a_training_that_fails_leaves_the_model_from_before(bremen_sun, weather, monkeypatch):
    outlook = WeatherOutlook("mlr", bremen_sun, weather)
    outlook.prepare(NOW)
    before = outlook.ahead(LATER, 8)
    monkeypatch.setattr(learning, "learn", fail)
    outlook.prepare(LATER)
    after = outlook.ahead(LATER, 8)
    assert (after.used, after.flags) == (before.used, [trainer.FAILED])
