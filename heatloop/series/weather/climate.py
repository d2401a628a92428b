"""Typical weather from a site's position alone, for when nothing better is known.

The figures are fitted to the north German lowlands and scaled with latitude and altitude.
"""

import numpy as np
import pandas as pd

from heatloop.core.numerics.arrays import Floats
from heatloop.core.timebase import STEPS_PER_DAY
from heatloop.plant.site import Site
from heatloop.series.steps import step_number

TYPICAL_CLEAR_SKY_INDEX = 0.65

_YEAR_DAYS = 365.2425
_SOLSTICE_DAY = 171.5  # of the year, in June
_AXIAL_TILT_DEG = 23.44
_EQUATOR_TEMP_C = 27.0
_COOLING_K_PER_DEG2 = 0.0058  # of latitude, squared
_LAPSE_K_PER_M = 0.0065
_YEARLY_SWING_K_PER_DEG = 0.14
_SEASON_LAG_DAYS = 31
_WARMEST_DAY_SHARE = 14.5 / 24  # solar time
_DAILY_SWING_K = 4.6  # either side of the mean, under a sun that passes overhead


def typical_air_temp_c(site: Site, start: pd.Timestamp, steps: int) -> Floats:
    """Return the typical air temperature of each step, for its season and time of day."""
    return seasonal_temp_c(site, start, steps) + daily_swing_k(site, start, steps)


def seasonal_temp_c(site: Site, start: pd.Timestamp, steps: int) -> Floats:
    """Return the typical daily mean air temperature at each step."""
    yearly_mean_c = (
        _EQUATOR_TEMP_C - _COOLING_K_PER_DEG2 * site.latitude**2 - _LAPSE_K_PER_M * site.altitude_m
    )
    season = _northern_summer(_days(start, steps) - _SEASON_LAG_DAYS)
    return yearly_mean_c + _YEARLY_SWING_K_PER_DEG * site.latitude * season


def daily_swing_k(site: Site, start: pd.Timestamp, steps: int) -> Floats:
    """Return the typical departure from the daily mean, which is wider under a high sun."""
    solar_days = _days(start, steps) + site.longitude / 360
    strength = np.maximum(np.sin(np.radians(noon_elevation_deg(site, start, steps))), 0.0)
    phase = 2 * np.pi * (solar_days - _WARMEST_DAY_SHARE)
    return np.asarray(_DAILY_SWING_K * strength * np.cos(phase))


def noon_elevation_deg(site: Site, start: pd.Timestamp, steps: int) -> Floats:
    """Approximate the sun's noon elevation, a measure of the season in both hemispheres."""
    declination_deg = _AXIAL_TILT_DEG * _northern_summer(_days(start, steps))
    return 90 - np.abs(site.latitude - declination_deg)


def _days(start: pd.Timestamp, steps: int) -> Floats:
    """Return the middle of each step, in days since the start of 1970."""
    return (step_number(start) + np.arange(steps, dtype=float) + 0.5) / STEPS_PER_DAY


def _northern_summer(days: Floats) -> Floats:
    """Return a yearly cosine that is 1 at the June solstice and -1 at the December one."""
    return np.cos(2 * np.pi * (days - _SOLSTICE_DAY) / _YEAR_DAYS)
