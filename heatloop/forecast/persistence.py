"""Clear-sky-index persistence: the clouds stay as they are while the sun moves on."""

import numpy as np

from heatloop.forecast.history import Past
from heatloop.forecast.model import Outlook
from heatloop.forecast.temperature import forecast_air_temp_c
from heatloop.series.climate import TYPICAL_CLEAR_SKY_INDEX
from heatloop.timebase import STEPS_PER_DAY

STALE = "weather stale: carrying on the last known clear-sky index"
UNKNOWN = "weather stale: assuming a typical sky"

_LOOK_BACK_DAYS = (1, 2, 7)


class Persistence:
    """Hold the latest index until sunset. At night, at low sun and after it, use the day's."""

    def train(self, past: Past) -> None:
        """There is nothing to learn."""

    def predict(self, past: Past, steps: int) -> Outlook:
        path = past.sun.path(past.now, steps)
        daily = _daily_index(past)
        index = np.full(steps, TYPICAL_CLEAR_SKY_INDEX if daily is None else daily)
        latest_w_m2 = past.last("ghi_w_m2", 1)
        (latest,) = past.last_sun(1).clear_sky_index(latest_w_m2)
        if np.isfinite(latest):
            index[np.logical_and.accumulate(path.daylight)] = latest

        air_temp_c, flags = forecast_air_temp_c(past, steps)
        if np.isnan(latest_w_m2[0]):
            flags.insert(0, UNKNOWN if daily is None else STALE)
        return Outlook(index * path.clear_ghi_w_m2, air_temp_c, flags)


def _daily_index(past: Past) -> float | None:
    """The clear-sky index of the last day, or of the last days if that one has no readings."""
    for days in _LOOK_BACK_DAYS:
        steps = days * STEPS_PER_DAY
        index = past.last_sun(steps).mean_clear_sky_index(past.last("ghi_w_m2", steps))
        if index is not None:
            return index
    return None
