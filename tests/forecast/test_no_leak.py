"""No model sees data from after the time of its forecast: not in training, gaps or resampling.

Each reads a whole file and the same file cut at that time, and must forecast the same from both.
"""

import numpy as np
import pandas as pd
import pytest

from heatloop.core.tables.hints import Hints
from heatloop.core.timebase import STEP
from heatloop.forecast.learning import learn
from heatloop.forecast.models import direct
from heatloop.forecast.names import MODELS, lack_of
from heatloop.forecast.outlook import WeatherOutlook
from heatloop.forecast.score import ForecastTrial
from heatloop.series.steps import step_number
from heatloop.series.weather.files import read_weather
from heatloop.series.weather.synthetic import synthetic_weather
from tests.series.samples import utc

pytestmark = pytest.mark.slow

NOON = utc("2023-06-01 12:00")
NAMES = {
    "ghi_w_m2": "ghi",
    "dhi_w_m2": "dhi",
    "air_temp_c": "temperature",
    "pressure_hpa": "pressure",
    "sunshine_share": "sunshine [share]",
}


@pytest.fixture(autouse=True)
def _early_training(monkeypatch):
    """Every row moves the first tree, so a few trees show a leak as well as many."""
    monkeypatch.setattr(direct, "MIN_DAYS", 5)
    monkeypatch.setitem(direct._TREES, "max_iter", 15)


@pytest.fixture(scope="module")
def rows(bremen_sun):
    """Nine days before noon and one after it, every five minutes, all different."""
    frame = synthetic_weather(bremen_sun, NOON, 96, 0).frame[list(NAMES)].rename(columns=NAMES)
    frame = frame.loc[NOON - 9 * 96 * STEP : NOON + 96 * STEP].resample("5min").ffill()
    return frame * np.random.default_rng(0).uniform(0.9, 1, frame.shape)


def whole_and_cut(tmp_path, rows, minutes, now):
    length = pd.Timedelta(minutes=minutes)
    means = rows.resample(length).mean()
    for part in (means, means[means.index + length <= now]):
        part.to_csv(tmp_path / "weather.csv", index_label="time")
        yield read_weather([tmp_path / "weather.csv"], Hints(), location=(53.05, 8.8))


def forecasts(model, sun, weathers, now):
    for weather in weathers:
        outlook = WeatherOutlook(model, sun, weather)
        outlook.prepare(now)
        ahead = outlook.ahead(now, 96)
        yield np.stack([ahead.ghi_w_m2, ahead.air_temp_c, *(ahead.band_w_m2 or ())]), ahead


@pytest.mark.parametrize("model", MODELS)
def test_a_row_that_is_under_way_is_not_seen(tmp_path, rows, bremen_sun, model):
    if lack := lack_of(model):
        pytest.skip(lack)
    now = NOON + STEP
    weathers = whole_and_cut(tmp_path, rows, 10, now)
    (whole, ahead), (cut, _) = forecasts(model, bremen_sun, weathers, now)
    assert np.array_equal(whole, cut) == (model != "perfect")
    assert ahead.flags == [] or model == "perfect"
    assert "untrained" not in ahead.used


@pytest.mark.parametrize(("minutes", "steps"), [(10, 0), (15, 1), (60, 0), (60, 1), (60, 3)])
@pytest.mark.parametrize("has_gap", [False, True])
def test_nor_is_the_rest_of_an_hour_or_the_end_of_a_gap(
    tmp_path, rows, bremen_sun, minutes, steps, has_gap
):
    now, rows = NOON + steps * STEP, rows.copy()
    if has_gap:
        rows.loc[NOON - 4 * STEP : NOON + 8 * STEP] = np.nan
    weathers = list(whole_and_cut(tmp_path, rows, minutes, now))
    for model in ("direct", "persistence", "mlr"):
        (whole, _), (cut, _) = forecasts(model, bremen_sun, weathers, now)
        np.testing.assert_array_equal(whole, cut, model)


@pytest.mark.parametrize("model", ["direct", "persistence", "mlr", "arima"])
def test_a_score_asks_many_times_at_once_and_each_sees_only_its_past(
    tmp_path, rows, bremen_sun, model
):
    now = NOON + STEP
    whole, cut = whole_and_cut(tmp_path, rows, 10, now)
    origins = ForecastTrial(whole, bremen_sun, now - 8 * STEP, 40).origins
    many, one = (WeatherOutlook("persistence", bremen_sun, weather) for weather in (whole, cut))
    learnt = learn(model, many.past(origins[:1]))
    np.testing.assert_allclose(
        learnt.predict(many.past(origins), 96).ghi_w_m2[8],
        learnt.predict(one.past(np.array([step_number(now)])), 96).ghi_w_m2[0],
        atol=1e-6,
    )
