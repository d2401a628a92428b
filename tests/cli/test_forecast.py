import io

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from heatloop.core import extras
from tests.series import published
from tests.series.samples import clear_sky_w_m2, write_dwd_solar

pytestmark = pytest.mark.slow

AT = "2023-06-11T09:00"


@pytest.fixture
def forecast(heatloop, tmp_path):
    clouds = np.repeat(np.random.default_rng(0).uniform(0.3, 1, 12 * 12), 12)
    write_dwd_solar(tmp_path / "sun", "2023-06-01", clouds * clear_sky_w_m2("2023-06-01", 12))
    return lambda *more: heatloop("forecast", "--weather=sun", "--location=53.05,8.8", *more)


def test_the_next_day_is_printed_with_its_band_and_what_it_used(forecast):
    status, out, err = forecast("--at", AT)
    table = pd.read_csv(io.StringIO(out), index_col="time")
    assert (status, len(table), table.index[0]) == (0, 96, f"{AT}:00Z")
    low, middle, high = (table[f"weather.ghi{part}_w_m2"].iloc[0] for part in ("_p10", "", "_p90"))
    assert 0 < low < middle < high
    assert "10.4 days of history" in err


def test_a_service_is_asked_at_its_url_and_its_copy_outlasts_it(forecast, services):
    hours = published.fair_hours("2023-06-11").assign(air=35.0)
    services.file("forecast").write_text(published.open_meteo_json(hours))
    arguments = "--at", AT, "--weather-forecast", f"{services.url}/forecast?apikey=secret"
    status, out, err = forecast(*arguments)
    assert (status, "blended with Open-Meteo" in err) == (0, True)
    assert pd.read_csv(io.StringIO(out))["weather.air_temp_c"].iloc[-1] > 30

    services.troubles += [500] * 4
    status, again, err = forecast(*arguments)
    assert (status, again, "copy from before" in err, "secret" in err) == (0, out, True, False)


def test_a_score_is_printed_and_plotted(forecast, tmp_path, program):
    status, out, _ = forecast("--score", "--at=2023-06-10", "--out=scores.html")
    assert status == 0
    for said in ("Mean absolute error", "Skill", "season", "Training", "direct", "mlr"):
        assert said in out
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program("chromium")).new_page()
        page.goto((tmp_path / "scores.html").as_uri())
        page.wait_for_selector(".scatterlayer .trace", state="attached")
        assert page.locator(".scatterlayer .trace").count() == 3 * 3  # error, skill, one season


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--at=2020-01-01"], "no irradiance before 2020-01-01"),
        (["--at=noon"], "--at: write it like"),
        (["--model=mrl"], "unknown forecast 'mrl'"),
        (["--model=arima"], 'pip install "heatloop[arima]"'),
        (["--model=mlr,knn"], "need --score"),
        (["--score", "--at=2024-01-01"], "no irradiance by day"),
    ],
)
def test_bad_input_gets_one_message(forecast, monkeypatch, arguments, message):
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    status, out, err = forecast(*arguments)
    assert (status, out) == (2, "")
    assert message in err
