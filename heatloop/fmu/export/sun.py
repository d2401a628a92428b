"""Solar position, decomposition and transposition as CasADi expressions, which can become C.

pvlib takes only arrays, so these restate the models that `series.weather.sun` takes from it. The
tests compare the two.
"""

import math
from typing import NamedTuple

import casadi as ca
from pvlib import atmosphere

from heatloop.core.numerics.maths import Number
from heatloop.plant.site import Site
from heatloop.series.weather.sun import CLEANEST_TRANSMITTANCE, GROUND_ALBEDO, LOW_SUN_DEG

_RAD = math.pi / 180
_J2000_UNIX_S = 946_728_000
"""The epoch J2000.0, which is 2000-01-01 12:00, in Unix time."""
_SOLAR_CONSTANT_W_M2 = 1366.1
_COS_LOW_SUN = math.cos(LOW_SUN_DEG * _RAD)
_MIN_COS_CLEARNESS, _MIN_COS_CIRCUMSOLAR = 0.065, 0.01745
"""pvlib's floors on the zenith angle's cosine, in the clearness index and in Hay-Davies."""


class SunPosition(NamedTuple):
    """The unit vector towards the apparent sun, and the extraterrestrial irradiance."""

    east: Number
    north: Number
    up: Number
    extra_w_m2: Number


def sun_position(site: Site, unix_s: Number) -> SunPosition:
    """Return the sun's position by the Astronomical Almanac's low-precision formulae.

    They hold to about 0.01° from 1950 to 2050. The refraction is Saemundsson's.
    """
    days = (unix_s - _J2000_UNIX_S) / 86400
    anomaly = (357.528 + 0.9856003 * days) * _RAD
    centre_deg = 1.915 * ca.sin(anomaly) + 0.020 * ca.sin(2 * anomaly)
    longitude = (280.460 + 0.9856474 * days + centre_deg) * _RAD
    obliquity = (23.439 - 4e-7 * days) * _RAD
    distance_au = 1.00014 - 0.01671 * ca.cos(anomaly) - 0.00014 * ca.cos(2 * anomaly)
    declination = ca.asin(ca.sin(obliquity) * ca.sin(longitude))
    right_ascension = ca.atan2(ca.cos(obliquity) * ca.sin(longitude), ca.cos(longitude))
    sidereal = (280.46061837 + 360.98564736629 * days + site.longitude) * _RAD
    hour_angle, latitude = sidereal - right_ascension, site.latitude * _RAD

    meridian, polar = ca.cos(declination) * ca.cos(hour_angle), ca.sin(declination)
    east = -ca.cos(declination) * ca.sin(hour_angle)
    north = polar * math.cos(latitude) - meridian * math.sin(latitude)
    up = polar * math.sin(latitude) + meridian * math.cos(latitude)
    elevation = ca.atan2(up, ca.hypot(east, north))
    elevation += _refraction_deg(site, elevation / _RAD) * _RAD
    azimuth, level = ca.atan2(east, north), ca.cos(elevation)
    extra_w_m2 = _SOLAR_CONSTANT_W_M2 / distance_au**2
    return SunPosition(
        level * ca.sin(azimuth), level * ca.cos(azimuth), ca.sin(elevation), extra_w_m2
    )


def on_plane(
    sun: SunPosition, ghi_w_m2: Number, tilt_deg: float, azimuth_deg: float
) -> tuple[Number, Number, Number]:
    """Return the beam and the diffuse irradiance on a plane, and the cosine of incidence.

    The global horizontal irradiance is split by Orgill and Hollands, and transposed by Hay-Davies.
    """
    ghi_w_m2, cos_zenith = ca.fmax(ghi_w_m2, 0), ca.fmax(sun.up, _COS_LOW_SUN)
    dni_w_m2 = (1 - _diffuse_share(sun, ghi_w_m2)) * ghi_w_m2 / cos_zenith
    strongest_w_m2 = sun.extra_w_m2 * CLEANEST_TRANSMITTANCE ** _air_mass(cos_zenith)
    dni_w_m2 = (sun.up > _COS_LOW_SUN) * ca.fmin(dni_w_m2, strongest_w_m2)
    # What exceeds the extraterrestrial irradiance is isotropic, as in the twin.
    excess_w_m2 = ca.fmax(ghi_w_m2 - sun.extra_w_m2 * cos_zenith, 0)
    dhi_w_m2 = ca.fmax(ghi_w_m2 - excess_w_m2 - dni_w_m2 * cos_zenith, 0)

    tilt, azimuth = tilt_deg * _RAD, azimuth_deg * _RAD
    ahead = sun.east * math.sin(azimuth) + sun.north * math.cos(azimuth)
    cos_incidence = ca.fmax(sun.up * math.cos(tilt) + ahead * math.sin(tilt), 0) * (sun.up > 0)
    sky_view, circumsolar_w_m2 = (1 + math.cos(tilt)) / 2, dhi_w_m2 * dni_w_m2 / sun.extra_w_m2
    diffuse_w_m2 = (
        (dhi_w_m2 - circumsolar_w_m2 + excess_w_m2) * sky_view
        + circumsolar_w_m2 * cos_incidence / ca.fmax(sun.up, _MIN_COS_CIRCUMSOLAR)
        + ghi_w_m2 * GROUND_ALBEDO * (1 - sky_view)
    )
    return dni_w_m2 * cos_incidence, diffuse_w_m2, cos_incidence


def _refraction_deg(site: Site, elevation_deg: Number) -> Number:
    """Return how much the air lifts the sun. Below the horizon, it stays as it is at -1°."""
    above_deg = ca.fmax(elevation_deg, -1)
    arc_minutes = 1.02 / ca.tan((above_deg + 10.3 / (above_deg + 5.11)) * _RAD)
    return arc_minutes / 60 * float(atmosphere.alt2pres(site.altitude_m)) / 101_000


def _diffuse_share(sun: SunPosition, ghi_w_m2: Number) -> Number:
    """Return the diffuse fraction from the clearness index, by Orgill and Hollands."""
    clearness = ghi_w_m2 / (sun.extra_w_m2 * ca.fmax(sun.up, _MIN_COS_CLEARNESS))
    return ca.if_else(
        clearness < 0.35, 1 - 0.249 * clearness, ca.fmax(1.557 - 1.84 * clearness, 0.177)
    )


def _air_mass(cos_zenith: Number) -> Number:
    """Return the relative air mass by Kasten and Young."""
    return 1 / (cos_zenith + 0.50572 * (96.07995 - ca.acos(cos_zenith) / _RAD) ** -1.6364)
