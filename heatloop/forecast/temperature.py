"""The air temperature forecast: yesterday's profile, shifted to meet the present reading."""

import numpy as np

from heatloop.core.numerics.arrays import Floats
from heatloop.core.timebase import STEP, STEPS_PER_DAY, STEPS_PER_HOUR
from heatloop.forecast.models.past import Past
from heatloop.series.gaps import bridge_along
from heatloop.series.weather.climate import typical_air_temp_c

STALE = "weather stale: air temperature follows the last readings"
UNKNOWN = "weather stale: assuming a typical air temperature"

_LOOK_BACK_STEPS = 3 * STEPS_PER_DAY
_SHIFT_MEMORY_STEPS = 12 * STEPS_PER_HOUR


def forecast_air_temp_c(past: Past, steps: int) -> tuple[Floats, list[str]]:
    """Return the air temperature of the coming steps, and a flag if the last reading is missing."""
    readings_c = past.last("air_temp_c", _LOOK_BACK_STEPS)
    typical_c = typical_air_temp_c(
        past.sun.site, past.now - _LOOK_BACK_STEPS * STEP, _LOOK_BACK_STEPS
    )
    course_c = bridge_along(readings_c, typical_c)
    shift_k = course_c[-1] - course_c[-1 - STEPS_PER_DAY]
    # A repeated day begins where yesterday's began, so each repeat needs the shift again.
    fading = np.exp(-np.arange(STEPS_PER_DAY) / _SHIFT_MEMORY_STEPS)
    ahead_c = np.resize(course_c[-STEPS_PER_DAY:] + shift_k * fading, steps)
    if np.isfinite(readings_c[-1]):
        return ahead_c, []
    return ahead_c, [STALE if np.isfinite(readings_c).any() else UNKNOWN]
