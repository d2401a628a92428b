from dataclasses import replace

import numpy as np
import pytest

from heatloop.core.errors import InputError
from heatloop.core.timebase import STEP
from heatloop.forecast import temperature
from heatloop.forecast.models import perfect, persistence, recursive
from heatloop.forecast.outlook import WeatherOutlook
from heatloop.series.weather.synthetic import synthetic_weather
from tests.series.samples import utc

NOW = utc("2023-06-01 09:00")
HONEST = ["direct", "persistence", "mlr"]
MODELS = [*HONEST, "perfect"]


@pytest.fixture(scope="module")
def weather(bremen_sun):
    return synthetic_weather(bremen_sun, NOW, 10 * 96, 0)


def forecast(model, sun, weather, now=NOW, steps=192):
    outlook = WeatherOutlook(model, sun, weather)
    outlook.prepare(now)
    return outlook.ahead(now, steps)


def halved(weather, rows):
    frame = weather.frame.copy()
    frame.loc[rows] *= 0.5
    return replace(weather, frame=frame)


@pytest.mark.parametrize("model", MODELS)
def test_only_the_perfect_forecast_depends_on_the_future(model, bremen_sun, weather):
    first = forecast(model, bremen_sun, weather)
    second = forecast(model, bremen_sun, halved(weather, slice(NOW, None)))
    assert np.array_equal(first.ghi_w_m2, second.ghi_w_m2) == (model != "perfect")
    assert np.array_equal(first.air_temp_c, second.air_temp_c) == (model != "perfect")
    assert first.flags == []


@pytest.mark.parametrize("model", HONEST)
def test_the_step_just_ended_counts(model, bremen_sun, weather):
    darker = forecast(model, bremen_sun, halved(weather, NOW - STEP))
    assert darker.ghi_w_m2[0] < 0.8 * forecast(model, bremen_sun, weather).ghi_w_m2[0]


def test_a_regression_trained_later_is_not_used(bremen_sun, weather):
    outlook = WeatherOutlook("mlr", bremen_sun, weather)
    outlook.prepare(NOW + 96 * STEP)
    assert outlook.ahead(NOW, 96).flags == [recursive.UNTRAINED]


def test_the_perfect_forecast_is_the_weather_as_far_as_it_is_known(bremen_sun, weather):
    known = replace(weather, frame=weather.frame.loc[: NOW + 95 * STEP])
    ahead = forecast("perfect", bremen_sun, known)
    np.testing.assert_array_equal(ahead.ghi_w_m2[:96], known.frame["ghi_w_m2"].loc[NOW:])
    np.testing.assert_array_equal(ahead.air_temp_c[:96], known.frame["air_temp_c"].loc[NOW:])
    assert ahead.ghi_w_m2[96:].max() > 100
    assert ahead.flags == [perfect.INCOMPLETE]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("now", ["2023-03-25 12:00", "2023-10-28 12:00"])
def test_light_follows_the_sun_across_a_clock_change(model, now, bremen_sun):
    weather = synthetic_weather(bremen_sun, utc(now), 96, 0)
    ahead = forecast(model, bremen_sun, weather, utc(now), 100)
    path = bremen_sun.path(utc(now), 100)
    assert not ahead.ghi_w_m2[~path.daylight].any()
    assert (ahead.ghi_w_m2[path.zenith_deg < 80] > 0).all()
    assert np.isfinite(ahead.air_temp_c).sum() == 100


@pytest.mark.parametrize("model", MODELS)
def test_with_nothing_known_typical_weather_is_assumed_and_named(model, bremen_sun):
    ahead = forecast(model, bremen_sun, None)
    assert 400 < ahead.ghi_w_m2.max() < 800
    assert 10 < ahead.air_temp_c.mean() < 20
    assert {persistence.UNKNOWN, temperature.UNKNOWN} <= set(ahead.flags)


@pytest.mark.parametrize("model", HONEST)
@pytest.mark.parametrize("lost", [None, np.nan, np.inf, -999.0])
def test_weather_that_stops_arriving_is_flagged_and_recovers(model, lost, bremen_sun, weather):
    outlook = WeatherOutlook(model, bremen_sun, weather)

    def after(steps, working):
        for step in steps:
            time = NOW + step * STEP
            true = weather.frame.loc[time, ["ghi_w_m2", "air_temp_c"]]
            outlook.observe(time, *(true if working else (lost, lost)))
        outlook.prepare(time + STEP)
        return outlook.ahead(time + STEP, 96)

    assert after(range(4), working=True).flags == []
    stale = after(range(4, 8), working=False)
    assert {persistence.STALE, temperature.STALE} <= set(stale.flags)
    assert (recursive.INTERRUPTED in stale.flags) == (model == "mlr")
    assert 50 < stale.ghi_w_m2[0] < 1100
    assert 0 < stale.air_temp_c[0] < 35
    assert after(range(8, 12), working=True).flags == []


@pytest.mark.parametrize("model", HONEST)
def test_after_more_than_a_week_without_readings_the_sky_is_typical(model, bremen_sun, weather):
    outlook = WeatherOutlook(model, bremen_sun, weather)
    outlook.observe(NOW, 500.0, 15.0)
    ahead = outlook.ahead(NOW + 8 * 96 * STEP, 96)
    assert persistence.UNKNOWN in ahead.flags
    assert ahead.ghi_w_m2.max() > 400


def test_zero_is_a_reading(bremen_sun, weather):
    outlook = WeatherOutlook("persistence", bremen_sun, weather)
    outlook.observe(NOW - STEP, 0.0, 0.0)
    ahead = outlook.ahead(NOW, 4)
    assert (ahead.ghi_w_m2[0], ahead.flags) == (0, [])
    assert ahead.air_temp_c[0] == pytest.approx(0, abs=0.5)


def test_an_unknown_model_gets_a_suggestion(bremen_sun):
    with pytest.raises(InputError, match="did you mean 'persistence'"):
        WeatherOutlook("persistance", bremen_sun, None)
