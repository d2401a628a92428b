"""A plausibility check of measured irradiance against the sun's path at the site.

A mismatch points to a wrong time zone, unit or location.
"""

import math

import numpy as np
import pandas as pd

from heatloop.core.timebase import STEPS_PER_DAY
from heatloop.series.weather.sun import Sun

_DAYS = 120  # the latest so many tell enough
_MAX_NIGHT_SHARE = 0.02  # twilight gives far less
_MAX_SHIFT_H, _CLOUDS_SHIFT_H = 0.55, 1.6
"""The tolerated shift of the irradiance peak from solar noon, and the allowance for clouds.

The allowance is that of a single day, and falls with the square root of the number of days.
"""
_USUAL_INDEX, _DAYS_TO_JUDGE_INDEX = (0.2, 1.35), 30


def review_daylight(ghi_w_m2: pd.Series, sun: Sun) -> list[str]:
    """Return a warning if irradiance peaks off solar noon, arrives at night or is out of scale."""
    lit = np.flatnonzero(ghi_w_m2.notna())
    if not len(lit):
        return []
    recent = ghi_w_m2.iloc[max(lit[-1] + 1 - _DAYS * STEPS_PER_DAY, lit[0]) : lit[-1] + 1]
    path, known = sun.path(recent.index[0], len(recent)), recent.notna().to_numpy()
    light, clear = recent.to_numpy()[known], path.clear_ghi_w_m2[known]
    if not light.any():
        return []
    days, site = known.sum() / STEPS_PER_DAY, f"{sun.site.latitude:g},{sun.site.longitude:g}"
    at_night = light[~path.daylight[known]].sum() / light.sum()
    turn = np.exp(2j * np.pi * np.flatnonzero(known) / STEPS_PER_DAY)
    shift_h = float(np.angle((light @ turn) * np.conj(clear @ turn))) * 12 / np.pi
    allowed_h = _MAX_SHIFT_H + _CLOUDS_SHIFT_H / math.sqrt(days)
    if abs(shift_h) > (allowed_h if at_night < _MAX_NIGHT_SHARE / 4 else min(allowed_h, 1.0)):
        return [
            f"warning: irradiance peaks {abs(shift_h):.1f} h {'after' if shift_h > 0 else 'before'}"
            f" solar noon at {site}; check the file's time zone (--timezone) and --location"
        ]
    if at_night > _MAX_NIGHT_SHARE:
        return [
            f"warning: {at_night:.0%} of the irradiance arrives while the sun is down at {site}; "
            "check --location and the file's time zone"
        ]
    index = light.sum() / clear.sum()
    if index > _USUAL_INDEX[1] or (index < _USUAL_INDEX[0] and days >= _DAYS_TO_JUDGE_INDEX):
        return [
            f"warning: irradiance is {index:.0%} of a clear sky's at {site}; check its --unit, "
            "and that it was measured on the horizontal"
        ]
    return []
