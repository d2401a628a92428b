import numpy as np
import pandas as pd
import pytest

from heatloop.plant.site import Site
from heatloop.series.weather.files import complete_weather
from heatloop.series.weather.sun import Sun
from heatloop.series.weather.synthetic import synthetic_weather
from tests.series.samples import utc

START = utc("2023-06-01")


def test_the_seed_decides_the_weather(bremen_sun):
    first, again, other = (synthetic_weather(bremen_sun, START, 96, seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first.frame, again.frame, check_exact=True)
    assert (first.frame["ghi_w_m2"] - other.frame["ghi_w_m2"]).abs().mean() > 30


def test_a_date_has_the_same_weather_in_any_run(bremen_sun):
    day = synthetic_weather(bremen_sun, START, 96, 0).frame
    month = synthetic_weather(bremen_sun, utc("2023-05-20 07:15"), 30 * 96, 0).frame
    pd.testing.assert_frame_equal(day.loc["2023-06-01"], month.loc["2023-06-01"])


def test_it_is_labelled_and_complete(bremen_sun):
    weather = synthetic_weather(bremen_sun, START, 96, 7)
    assert (weather.synthetic, weather.source) == (True, "synthetic (seed 7)")
    assert weather.frame.notna().all(axis=None)
    frame, remarks = complete_weather(weather, bremen_sun, START, 96, False)
    assert remarks == []
    assert not frame["ghi_w_m2"][~bremen_sun.path(START, 96).daylight].any()
    assert (frame["dhi_w_m2"] <= frame["ghi_w_m2"]).all()


def test_the_southern_summer_is_in_january():
    sun = Sun(Site(latitude=-41.3, longitude=174.8))
    january, july = (
        synthetic_weather(sun, utc(day), 96, 0).frame.mean() for day in ("2023-02-15", "2023-08-15")
    )
    assert january["ghi_w_m2"] > 2 * july["ghi_w_m2"]
    assert january["air_temp_c"] > july["air_temp_c"] + 5


def statistics(frame, sun):
    frame = frame.loc["2020":"2023"]
    ghi_w_m2, month = frame["ghi_w_m2"], frame.index.month
    index = sun.path(frame.index[0], len(frame)).clear_sky_index(ghi_w_m2.to_numpy())
    index = pd.Series(index, frame.index)
    daily = index.resample("D").mean()
    return {
        "mean irradiance": ghi_w_m2.mean(),
        "in winter": ghi_w_m2[np.isin(month, [12, 1, 2])].mean(),
        "in summer": ghi_w_m2[np.isin(month, [6, 7, 8])].mean(),
        "spread of the index": index.std(),
        "overcast share": (index.dropna() < 0.3).mean(),
        "change in a step": index.diff().abs().mean(),
        "correlation over 15 min": index.autocorr(1),
        "correlation over 1 h": index.autocorr(4),
        "spread of days": daily.std(),
        "correlation of days": daily.autocorr(1),
        "mean temperature": frame["air_temp_c"].mean(),
        "spread of temperature": frame["air_temp_c"].std(),
    }


def test_four_years_resemble_bremen(bremen, bremen_sun):
    weather = synthetic_weather(bremen_sun, utc("2020-01-01"), 1461 * 96, 0)
    ours, measured = statistics(weather.frame, bremen_sun), statistics(bremen.frame, bremen_sun)
    print(pd.DataFrame({"synthetic": ours, "measured": measured}).round(2))  # for docs/data.md
    assert ours == pytest.approx(measured, rel=0.2)
    for close in ("mean irradiance", "correlation over 15 min", "correlation over 1 h"):
        assert ours[close] == pytest.approx(measured[close], rel=0.07)
