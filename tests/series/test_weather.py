import numpy as np
import pandas as pd
import pytest
from pvlib.solarposition import spa_python

from heatloop.core.errors import InputError
from heatloop.series.weather.files import complete_weather, read_weather
from tests.series.bremen import BREMEN
from tests.series.samples import (
    clear_sky_w_m2,
    utc,
    write_dwd_metadata,
    write_dwd_solar,
    write_dwd_temperature,
)

pytestmark = pytest.mark.slow

START = utc("2023-06-01")
DAYS = 5


def sunny(tmp_path, *gaps_h):
    """Five cloudless days, without irradiance between each pair of hours."""
    ghi_w_m2 = clear_sky_w_m2(START, DAYS)
    for first_h, end_h in gaps_h:
        ghi_w_m2[round(6 * first_h) : round(6 * end_h)] = np.nan
    return read_weather(
        [
            write_dwd_solar(tmp_path / "solar.txt", START, ghi_w_m2),
            write_dwd_temperature(tmp_path / "air.zip", START, np.full(144 * DAYS, 15.0)),
        ]
    )


def centre_h(ghi_w_m2):
    """The hour of the day around which the light is balanced."""
    middle_h = ghi_w_m2.index.hour + (ghi_w_m2.index.minute + 7.5) / 60
    return np.average(middle_h, weights=ghi_w_m2.fillna(0))


def test_files_merge_in_any_order_and_a_step_that_straddles_two_is_whole(tmp_path):
    paths = [
        write_dwd_solar(tmp_path / "early.zip", START, [300]),
        write_dwd_solar(tmp_path / "late.txt", "2023-06-01 00:10", [600, 0]),
        write_dwd_temperature(tmp_path / "air.txt", START, [9.0, 12.0, 15.0]),
    ]
    frame = read_weather(paths).frame
    np.testing.assert_allclose(frame[["ghi_w_m2", "air_temp_c"]], [[400, 10], [200, 14]])
    pd.testing.assert_frame_equal(read_weather(paths[::-1] + paths).frame, frame)


def test_the_better_checked_file_wins_and_the_other_fills_its_gaps(tmp_path):
    raw = write_dwd_solar(tmp_path / "now.txt", START, [100] * 6, quality=1)
    checked = write_dwd_solar(tmp_path / "hist.txt", START, [200] * 3 + [np.nan] * 3, quality=3)
    weather = read_weather([raw, checked])
    np.testing.assert_allclose(weather.frame["ghi_w_m2"], [200, 200, 100, 100])
    assert "hist.txt is used where" in weather.remarks[0]


def test_two_stations_may_complement_but_not_contradict_each_other(tmp_path):
    solar = write_dwd_solar(tmp_path / "solar.txt", START, [100] * 3, station=1)
    air = write_dwd_temperature(tmp_path / "air.txt", START, [9.0] * 3, station=2)
    assert "different places" in read_weather([air, solar]).remarks[0]
    rival = write_dwd_solar(tmp_path / "rival.txt", START, [100] * 3, station=2)
    with pytest.raises(InputError, match="both give irradiance for 2023-06-01T00:00:00Z"):
        read_weather([solar, rival])


def test_metadata_locates_only_its_own_station(tmp_path):
    solar = write_dwd_solar(tmp_path / "solar.txt", START, [100] * 3)
    own = write_dwd_metadata(tmp_path / "own.zip", 53.05, 8.8)
    other = write_dwd_metadata(tmp_path / "other.zip", 48.0, 11.0, station=7)
    assert read_weather([solar, other, own]).location == (53.05, 8.8)
    assert read_weather([solar, other]).location is None
    with pytest.raises(InputError, match="no measurements"):
        read_weather([own])


@pytest.mark.parametrize("day", ["1999-06-01", "2023-03-26", "2023-10-29"])
def test_stamps_at_interval_ends_keep_the_energy_and_the_solar_noon(tmp_path, day):
    given_w_m2 = clear_sky_w_m2(day, 1)
    weather = read_weather([write_dwd_solar(tmp_path / "solar.txt", day, given_w_m2)])
    ghi_w_m2 = weather.frame["ghi_w_m2"]
    assert ghi_w_m2.index.equals(pd.date_range(utc(day), periods=96, freq="15min"))
    assert ghi_w_m2.sum() / 4 == pytest.approx(given_w_m2.sum() / 6, rel=1e-5)
    minutes = pd.date_range(utc(day), periods=1440, freq="min")
    noon_h = spa_python(minutes, BREMEN.latitude, BREMEN.longitude)["zenith"].argmin() / 60
    assert centre_h(ghi_w_m2) == pytest.approx(noon_h, abs=1 / 60)


def test_complete_weather_is_passed_on_unchanged(tmp_path, bremen_sun):
    weather = sunny(tmp_path)
    frame, remarks = complete_weather(weather, bremen_sun, START, 96 * DAYS, False)
    pd.testing.assert_frame_equal(frame, weather.frame)
    assert remarks == []


def test_a_short_gap_is_filled_along_the_sun_and_reported(tmp_path, bremen_sun):
    truth = sunny(tmp_path).frame["ghi_w_m2"].iloc[:96]
    frame, remarks = complete_weather(sunny(tmp_path, (9.5, 13.5)), bremen_sun, START, 96, False)
    np.testing.assert_allclose(frame["ghi_w_m2"], truth, rtol=0.03)  # a line would be 10 % low
    assert remarks == ["irradiance: filled 1 short gap, 4 h in all"]


def test_a_long_gap_is_refused_by_name_unless_filling_is_allowed(tmp_path, bremen_sun):
    weather = sunny(tmp_path, (9, 13.5))
    gap = "from 2023-06-01T09:00:00Z to 2023-06-01T13:30:00Z"
    with pytest.raises(InputError, match=f"irradiance is missing {gap}.*--fill-gaps"):
        complete_weather(weather, bremen_sun, START, 96, False)
    frame, remarks = complete_weather(weather, bremen_sun, START, 96, True)
    assert frame["ghi_w_m2"].iloc[36:54].min() > 600
    assert remarks == [f"irradiance: estimated across the long gap {gap} (4.5 h)"]


def test_many_long_gaps_are_summed_up_in_one_remark(tmp_path, bremen_sun):
    weather = sunny(tmp_path, (8, 13), (32, 39), (56, 61), (80, 85))
    _, (remark,) = complete_weather(weather, bremen_sun, START, 96 * DAYS, True)
    assert "4 long gaps, 22 h in all, the longest from 2023-06-02T08:00:00Z" in remark


@pytest.mark.parametrize("gap_h", [(20.5, 26.5), (56, 90)], ids=["at night", "after the run"])
def test_a_gap_that_does_not_matter_is_passed_over(tmp_path, bremen_sun, gap_h):
    frame, remarks = complete_weather(sunny(tmp_path, gap_h), bremen_sun, START, 192, False)
    assert remarks == []
    assert frame["ghi_w_m2"].notna().all()


def test_temperature_that_ends_early_is_a_gap(tmp_path, bremen_sun):
    solar = write_dwd_solar(tmp_path / "solar.txt", START, clear_sky_w_m2(START, 2))
    air = write_dwd_temperature(tmp_path / "air.txt", START, np.full(144, 25.0))
    weather = read_weather([solar, air])
    with pytest.raises(InputError, match=r"air temperature is missing from 2023-06-02.*fill-gaps"):
        complete_weather(weather, bremen_sun, START, 192, False)
    frame, _ = complete_weather(weather, bremen_sun, START, 192, True)
    assert frame["air_temp_c"].iloc[96] == pytest.approx(25, abs=0.5)
    assert frame["air_temp_c"].between(18, 32).all()


def test_without_a_temperature_file_a_typical_one_is_used_and_reported(tmp_path, bremen_sun):
    weather = read_weather([write_dwd_solar(tmp_path / "a.txt", START, clear_sky_w_m2(START, 1))])
    frame, (remark,) = complete_weather(weather, bremen_sun, START, 96, False)
    assert frame["air_temp_c"].between(8, 22).all()
    assert "air temperature: not in the files" in remark


def test_without_irradiance_there_is_no_run(tmp_path, bremen_sun):
    weather = read_weather([write_dwd_temperature(tmp_path / "a.txt", START, np.full(144, 9.0))])
    with pytest.raises(InputError, match="has no irradiance"):
        complete_weather(weather, bremen_sun, START, 96, True)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ("2023-05-31 23:45", "cover 2023-06-01T00:00:00Z to 2023-06-06T00:00:00Z"),
        ("2023-06-05 00:15", "cover 2023-06-01T00:00:00Z to 2023-06-06T00:00:00Z"),
        ("2023-06-02 00:10", "not on a quarter hour"),
    ],
)
def test_a_run_that_does_not_fit_the_files_is_refused(tmp_path, bremen_sun, start, message):
    with pytest.raises(InputError, match=message):
        complete_weather(sunny(tmp_path), bremen_sun, utc(start), 96, True)


def test_swapped_coordinates_are_noticed(tmp_path):
    path = write_dwd_solar(tmp_path / "solar.txt", START, clear_sky_w_m2(START, DAYS))
    (remark,) = read_weather([path], location=(BREMEN.longitude, BREMEN.latitude)).remarks
    assert "solar noon at 8.8,53.05" in remark
    assert "--location" in remark


@pytest.mark.parametrize(("start", "kwh_m2"), [("2023-01-16", 5.0), ("2023-08-07", 34.6)])
def test_the_reference_weeks_are_whole(bremen, bremen_sun, start, kwh_m2):
    frame, remarks = complete_weather(bremen, bremen_sun, utc(start), 7 * 96, False)
    assert frame["ghi_w_m2"].sum() / 4000 == pytest.approx(kwh_m2, abs=0.05)
    assert remarks == []


def test_bremen_in_september_2023_needs_permission_to_fill(bremen, bremen_sun):
    with pytest.raises(InputError, match="--fill-gaps"):
        complete_weather(bremen, bremen_sun, utc("2023-09-01"), 30 * 96, False)
    frame, _ = complete_weather(bremen, bremen_sun, utc("2023-09-01"), 30 * 96, True)
    assert frame[["ghi_w_m2", "air_temp_c"]].notna().all(axis=None)


def test_measured_light_is_centred_on_the_solar_noon(bremen, bremen_sun):
    """By the brightest days, since clouds favour one half of the day. A wrong stamp is 10 min."""
    ghi_w_m2 = bremen.frame.loc["2020":"2022", "ghi_w_m2"]
    clear = pd.Series(bremen_sun.path(ghi_w_m2.index[0], len(ghi_w_m2)).clear_ghi_w_m2)
    clear.index = ghi_w_m2.index
    brightest = ghi_w_m2.groupby([ghi_w_m2.index.month, ghi_w_m2.index.time])
    assert centre_h(brightest.transform("quantile", 0.9)) == pytest.approx(
        centre_h(clear), abs=4 / 60
    )
