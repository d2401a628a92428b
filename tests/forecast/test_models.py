from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from heatloop.forecast import mlr
from heatloop.forecast.outlook import WeatherOutlook
from heatloop.series.synthetic import synthetic_weather
from heatloop.timebase import STEP
from tests.series.samples import utc

NOW = utc("2023-06-01 09:00")
LEADS = {"15 min": 0, "1 h": 3, "2 h": 7, "6 h": 23}


def test_persistence_holds_the_clouds_while_the_sun_moves(bremen_sun):
    clear_w_m2 = bremen_sun.path(NOW - STEP, 25).clear_ghi_w_m2
    outlook = WeatherOutlook("persistence", bremen_sun, None)
    outlook.observe(NOW - STEP, 0.4 * clear_w_m2[0], 15.0)
    np.testing.assert_allclose(outlook.ahead(NOW, 24).ghi_w_m2, 0.4 * clear_w_m2[1:])


def test_a_daily_course_of_temperature_is_continued(bremen_sun):
    course_c = 12 + 5 * np.sin(np.arange(-288, 192) * 2 * np.pi / 96)
    outlook = WeatherOutlook("persistence", bremen_sun, None)
    for step, air_temp_c in enumerate(course_c[:288], start=-288):
        outlook.observe(NOW + step * STEP, 0.0, air_temp_c)
    np.testing.assert_allclose(outlook.ahead(NOW, 192).air_temp_c, course_c[288:])


def test_the_regression_agrees_with_scikit_learn_fed_its_own_forecasts(bremen_sun):
    weather = synthetic_weather(bremen_sun, NOW, 8, 0)
    frame = weather.frame.copy()
    frame.loc[NOW:] = np.nan

    def features():
        lagged = [frame["ghi_w_m2"].shift(lag) for lag in (1, 2, 3, 4, 96)]
        others = frame[["sunshine_share", "air_temp_c", "pressure_hpa"]].shift(96)
        return np.column_stack([*lagged, others])

    first = frame.index.get_loc(NOW)
    reference = LinearRegression().fit(features()[96:first], frame["ghi_w_m2"].iloc[96:first])
    for row in range(first, first + 8):
        frame.loc[frame.index[row], "ghi_w_m2"] = reference.predict(features()[[row]])[0]

    outlook = WeatherOutlook("mlr", bremen_sun, weather)
    outlook.prepare(NOW)
    np.testing.assert_allclose(outlook.ahead(NOW, 8).ghi_w_m2, frame["ghi_w_m2"].iloc[first:][:8])


@pytest.mark.parametrize(("days", "flags"), [(6, [mlr.UNTRAINED]), (8, [])])
def test_the_regression_needs_a_week_of_irradiance_and_nothing_else(bremen_sun, days, flags):
    weather = synthetic_weather(bremen_sun, NOW, 96, 0)
    frame = weather.frame.loc[NOW - days * 96 * STEP :]
    frame = frame.assign(sunshine_share=np.nan, pressure_hpa=np.nan)
    outlook = WeatherOutlook("mlr", bremen_sun, replace(weather, frame=frame))
    outlook.prepare(NOW)
    ahead = outlook.ahead(NOW, 96)
    assert ahead.flags == flags
    assert 100 < ahead.ghi_w_m2.max() < 1200


def errors_w_m2(model, weather, sun):
    """Mean absolute errors over the daylight of 2022, from a forecast at every 11th step."""
    start, steps, horizon = utc("2022-01-01"), 365 * 96, 24
    truth_w_m2 = weather.frame["ghi_w_m2"].loc[start:].to_numpy()[: steps + horizon]
    truth_w_m2 = np.where(sun.path(start, steps + horizon).daylight, truth_w_m2, np.nan)
    outlook, misses = WeatherOutlook(model, sun, weather), []
    for step in range(0, steps, 11):
        now = start + step * STEP
        outlook.prepare(now)
        misses.append(outlook.ahead(now, horizon).ghi_w_m2 - truth_w_m2[step : step + horizon])
    return np.nanmean(np.abs(misses), axis=0)[list(LEADS.values())]


@pytest.mark.parametrize(
    ("model", "reference_w_m2", "floor_share"),
    [
        ("mlr", [45.1, 86.7, 113.5, 140.5], [0.9, 0.9, 0.9, 0.9]),
        # After a night ours uses the index of the whole day before, which pays at long leads.
        ("persistence", [38.5, 63.5, 79.3, 135.3], [0.9, 0.9, 0.85, 0.65]),
    ],
)
def test_errors_in_bremen_are_near_those_of_an_independent_implementation(
    bremen, bremen_sun, model, reference_w_m2, floor_share
):
    errors = errors_w_m2(model, bremen, bremen_sun)
    print(model, dict(zip(LEADS, errors.round(1).tolist(), strict=True)))  # for docs/data.md
    np.testing.assert_array_less(errors / reference_w_m2, 1.05)
    np.testing.assert_array_less(floor_share, errors / reference_w_m2)  # too good: a leak
