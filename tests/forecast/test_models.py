from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from statsmodels.tsa.arima.model import ARIMA

from heatloop.core.timebase import STEP
from heatloop.forecast.models import recursive, selection
from heatloop.forecast.models.arima import Arima
from heatloop.forecast.names import PUBLISHED, lack_of
from heatloop.forecast.outlook import WeatherOutlook
from heatloop.forecast.score import ForecastTrial
from heatloop.series.steps import step_number
from heatloop.series.weather.synthetic import synthetic_weather
from tests.series.samples import utc

pytestmark = pytest.mark.slow

NOW = utc("2023-06-01 09:00")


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


def test_the_regression_agrees_with_scikit_learn_fed_its_own_forecasts(bremen_sun, monkeypatch):
    monkeypatch.setattr(selection, "SIGNIFICANCE", 1.1)  # keep every feature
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


@pytest.mark.parametrize(("days", "flags"), [(6, [recursive.UNTRAINED]), (8, [])])
def test_the_regression_needs_a_week_of_irradiance_and_nothing_else(bremen_sun, days, flags):
    weather = synthetic_weather(bremen_sun, NOW, 96, 0)
    frame = weather.frame.loc[NOW - days * 96 * STEP :]
    frame = frame.assign(sunshine_share=np.nan, pressure_hpa=np.nan)
    outlook = WeatherOutlook("mlr", bremen_sun, replace(weather, frame=frame))
    outlook.prepare(NOW)
    ahead = outlook.ahead(NOW, 96)
    assert ahead.flags == flags
    assert 100 < ahead.ghi_w_m2.max() < 1200


def test_the_arima_forecast_agrees_with_statsmodels(bremen_sun):
    weather = synthetic_weather(bremen_sun, NOW, 8, 0)
    past = WeatherOutlook("persistence", bremen_sun, weather).past(np.array([step_number(NOW)]))
    known_w_m2 = weather.frame["ghi_w_m2"].loc[: NOW - STEP].to_numpy()[-500:]
    theirs = ARIMA(known_w_m2, order=(0, 2, 2)).filter([-0.9, 0.1, 1e3]).forecast(4)
    ours = Arima(-0.9, 0.1, days=5).predict(past, 4).ghi_w_m2[0]
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


@pytest.mark.parametrize("model", PUBLISHED)
def test_each_published_model_learns_something(bremen_sun, model):
    if lack := lack_of(model):
        pytest.skip(lack)
    weather = synthetic_weather(bremen_sun, NOW, 5 * 96, 0)
    weather = replace(weather, frame=weather.frame.loc[NOW - 14 * 96 * STEP :])
    trial = ForecastTrial(weather, bremen_sun, NOW, 5 * 96, every=5)
    score = trial.score(model)
    assert "persistence" not in score.used
    assert score.error_w_m2[0] < 0.3 * trial.mean_w_m2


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
    # The reference knows each quarter hour as it ends, also the row that reaches beyond it.
    trial = ForecastTrial(
        replace(bremen, early=None), bremen_sun, utc("2022-01-01"), 365 * 96, every=5
    )
    errors = trial.score(model).error_w_m2[[0, 3, 7, 23]]
    np.testing.assert_array_less(errors / reference_w_m2, 1.05)
    np.testing.assert_array_less(floor_share, errors / reference_w_m2)  # too good: a leak
