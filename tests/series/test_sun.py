import pickle

import numpy as np
import pandas as pd
import pytest
from pvlib import irradiance
from pvlib.location import Location

from heatloop.plant.site import Site
from heatloop.series.weather.sun import Sun, on_plane
from tests.series.bremen import BREMEN
from tests.series.samples import utc

pytestmark = pytest.mark.filterwarnings(r"ignore:.*\.dayofyear is deprecated")  # inside pvlib

CASES = {
    "Bremen, June": (BREMEN, "2023-06-21"),
    "Bremen, December": (BREMEN, "2023-12-21"),
    "Sydney": (Site(latitude=-33.9, longitude=151.2), "2023-06-21"),
    "Denver": (Site(latitude=39.7, longitude=-105.0, altitude_m=1600), "2023-03-26"),
}


def by_the_minute(site, day):
    """pvlib's own sun and clear sky, in the middle of each minute of a day."""
    times = pd.date_range(utc(day) + pd.Timedelta(seconds=30), periods=1440, freq="min")
    location = Location(site.latitude, site.longitude, altitude=site.altitude_m)
    return location.get_solarposition(times), location.get_clearsky(times)


def step_means(minutes):
    return minutes.to_numpy().reshape(96, 15).mean(axis=1)


@pytest.mark.parametrize("case", CASES)
def test_the_path_agrees_with_pvlib(case):
    site, day = CASES[case]
    position, clear = by_the_minute(site, day)
    path = Sun(site).path(utc(day), 96)
    middle = position.iloc[7::15]
    up = (middle["apparent_zenith"] < 85).to_numpy()
    np.testing.assert_allclose(path.zenith_deg[up], middle["apparent_zenith"][up], atol=0.05)
    np.testing.assert_allclose(path.azimuth_deg[up], middle["azimuth"][up], atol=0.05)
    np.testing.assert_allclose(path.clear_ghi_w_m2, step_means(clear["ghi"]), atol=1)


@pytest.mark.parametrize(("tilt_deg", "azimuth_deg"), [(35, 180), (90, 90), (20, 0)])
@pytest.mark.parametrize("case", CASES)
def test_light_on_a_plane_agrees_with_pvlib_by_the_minute(case, tilt_deg, azimuth_deg):
    site, day = CASES[case]
    position, clear = by_the_minute(site, day)
    expected = irradiance.get_total_irradiance(
        *(tilt_deg, azimuth_deg, position["apparent_zenith"], position["azimuth"]),
        *(clear["dni"], clear["ghi"], clear["dhi"]),
        dni_extra=irradiance.get_extra_radiation(position.index),
        albedo=0.2,
        model="haydavies",
    )["poa_global"]
    path = Sun(site).path(utc(day), 96)
    light = on_plane(
        path, step_means(clear["ghi"]), step_means(clear["dhi"]), tilt_deg, azimuth_deg
    )
    total_w_m2, up = light.beam_w_m2 + light.diffuse_w_m2, path.zenith_deg < 83
    np.testing.assert_allclose(total_w_m2[up], step_means(expected)[up], rtol=0.01, atol=5)
    assert total_w_m2.mean() == pytest.approx(expected.mean(), rel=0.03)


def test_a_horizontal_plane_gets_the_global_irradiance(bremen_sun):
    path = bremen_sun.path(utc("2023-06-21"), 96)
    ghi_w_m2 = np.random.default_rng(0).uniform(0, 1.2, 96) * path.clear_ghi_w_m2 + 3
    light = on_plane(path, ghi_w_m2, None, 0, 180)
    np.testing.assert_allclose(light.beam_w_m2 + light.diffuse_w_m2, ghi_w_m2)


def test_a_missing_diffuse_reading_is_estimated(bremen_sun):
    path = bremen_sun.path(utc("2023-06-21 11:00"), 2)
    light = on_plane(path, path.clear_ghi_w_m2 * [1.0, 0.2], np.full(2, np.nan), 0, 180)
    clear_share, overcast_share = light.diffuse_w_m2 / (light.beam_w_m2 + light.diffuse_w_m2)
    assert clear_share < 0.35
    assert overcast_share > 0.9


def test_faulty_readings_at_low_sun_stay_bounded(bremen_sun):
    path = bremen_sun.path(utc("2023-12-21"), 96)
    ghi_w_m2 = np.resize([300, 300, np.nan, 300, -5, np.inf], 96)
    light = on_plane(path, ghi_w_m2, np.zeros(96), 90, 135)
    total_w_m2 = light.beam_w_m2 + light.diffuse_w_m2
    assert ((total_w_m2 >= 0) & (total_w_m2 < path.extra_w_m2)).all()
    assert not light.beam_w_m2[~path.daylight].any()


def test_polar_night_and_midnight_sun():
    sun = Sun(Site(latitude=78.2, longitude=15.6))
    assert not sun.path(utc("2023-12-21"), 96).daylight.any()
    assert sun.path(utc("2023-06-21"), 96).daylight.all()


def test_a_step_is_the_same_in_any_path_and_after_pickling(bremen_sun):
    long = bremen_sun.path(utc("2023-05-01"), 70 * 96)
    late = pickle.loads(pickle.dumps(bremen_sun)).path(utc("2023-07-09"), 96)
    np.testing.assert_array_equal(late.zenith_deg, long.zenith_deg[-96:])
