from dataclasses import replace

import numpy as np
import pytest

from heatloop.core.timebase import STEP, step_index
from heatloop.forecast import service
from heatloop.forecast.outlook import WeatherOutlook
from heatloop.forecast.score import ForecastTrial
from heatloop.series.weather.files import Weather
from heatloop.series.weather.synthetic import synthetic_weather
from tests.series.samples import utc

pytestmark = pytest.mark.slow

NOW = utc("2023-06-01 09:00")
LEADS = [0, 3, 7, 23]


@pytest.mark.parametrize(
    ("waits_for_rows", "limits_w_m2"), [(False, [37, 57, 67, 86]), (True, [39, 57, 67, 86])]
)
def test_its_errors_in_bremen(bremen, bremen_sun, waits_for_rows, limits_w_m2):
    """The targets are from quarter hours known as they end. A live feed is up to 5 min behind."""
    weather = bremen if waits_for_rows else replace(bremen, early=None)
    trial = ForecastTrial(weather, bremen_sun, utc("2022-01-01"), 365 * 96)
    ours, persistence = trial.score("direct"), trial.score("persistence")
    np.testing.assert_array_less(ours.error_w_m2[LEADS], limits_w_m2)
    assert ours.skill_over(persistence).min() > 0
    assert 0.75 < ours.coverage.min() <= ours.coverage.max() < 0.85


@pytest.mark.parametrize(("days", "used"), [(3, "untrained: 3 days"), (120, "days of irradiance")])
def test_with_little_history_and_irradiance_alone_it_still_beats_persistence(
    bremen, bremen_sun, days, used
):
    start = utc("2021-04-01")
    frame = bremen.frame.loc[start - days * 96 * STEP :].copy()
    frame.iloc[:, 1:] = np.nan
    trial = ForecastTrial(Weather(frame, "Bremen"), bremen_sun, start, 90 * 96, every=5)
    ours = trial.score("direct")
    assert used in ours.used
    assert ours.skill_over(trial.score("persistence"))[LEADS[1:]].min() > 0
    assert 0.7 < ours.coverage.mean() < 0.9


@pytest.fixture(scope="module")
def weather(bremen_sun):
    return synthetic_weather(bremen_sun, NOW, 96, 0)


def test_the_band_holds_the_forecast_and_closes_at_night(bremen_sun, weather):
    outlook = WeatherOutlook("direct", bremen_sun, weather)
    outlook.prepare(NOW)
    ahead, daylight = outlook.ahead(NOW, 96), bremen_sun.path(NOW, 96).daylight
    low, high = ahead.band_w_m2
    assert ((low >= 0) & (low <= ahead.ghi_w_m2) & (ahead.ghi_w_m2 <= high)).all()
    np.testing.assert_array_equal(high > low, daylight)


def test_a_weather_service_takes_over_in_the_later_hours(bremen_sun, weather):
    outlook = WeatherOutlook("direct", bremen_sun, weather)
    own = outlook.ahead(NOW, 96)
    frame = weather.frame.reindex(step_index(NOW, 32)).assign(ghi_w_m2=0.0, air_temp_c=40.0)
    outlook.service = replace(weather, frame=frame, source="Open-Meteo")

    blended = outlook.ahead(NOW, 96)

    share = blended.ghi_w_m2[[0, 8, 20, 33]] / own.ghi_w_m2[[0, 8, 20, 33]]
    np.testing.assert_allclose(share, [1, 0.575, 0.15, 1])
    assert blended.air_temp_c[20] > 35
    assert blended.used.endswith("blended with Open-Meteo")
    assert service.OUTDATED in outlook.ahead(NOW + 32 * STEP, 96).flags
