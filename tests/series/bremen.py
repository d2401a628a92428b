"""Fixtures for the DWD station in Bremen, shared by the tests of series and forecasts."""

import pytest

from heatloop.plant.site import Site
from heatloop.series.weather.files import read_weather
from heatloop.series.weather.sun import Sun

BREMEN = Site(latitude=53.05, longitude=8.80)


@pytest.fixture(scope="session")
def bremen_sun():
    return Sun(BREMEN)


@pytest.fixture(scope="session")
def bremen(data_dir):
    """The measured irradiance and air temperature of 2020 to 2023."""
    name = "10minutenwerte_{}_00691_20200101_20231231_hist.zip"
    return read_weather([data_dir / "dwd" / name.format(kind) for kind in ("SOLAR", "TU")])
