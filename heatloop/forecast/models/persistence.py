"""Clear-sky-index persistence: the clouds stay as they are while the sun moves on.

It is the reference for forecast skill, and the fallback of the other models.
"""

from dataclasses import dataclass

import numpy as np

from heatloop.core.numerics.arrays import Floats
from heatloop.core.timebase import STEPS_PER_DAY
from heatloop.forecast.models.base import Forecast
from heatloop.forecast.models.past import GHI, Past
from heatloop.series.weather.climate import TYPICAL_CLEAR_SKY_INDEX

STALE = "weather stale: carrying on the last known clear-sky index"
UNKNOWN = "weather stale: assuming a typical sky"

_LOOK_BACK_DAYS = (1, 2, 7)


@dataclass(frozen=True)
class Persistence:
    """A model that holds the latest clear-sky index until sunset.

    After sunset, and when the forecast is made at night or at low sun, it uses the last day's
    index.
    """

    flags: tuple[str, ...] = ()
    """The messages that say why it stands in for another model, if it does."""
    used: str = "the latest clear-sky index, and that of the last day"

    def predict(self, past: Past, steps: int) -> Forecast:
        path, daily = past.sun_at(np.arange(steps)), daily_index(past)
        latest = past.sun_at([-1]).clear_sky_index(past.back(GHI, [1]))
        holds = np.logical_and.accumulate(path.daylight, axis=1) & np.isfinite(latest)
        index = np.where(holds, latest, np.nan_to_num(daily, nan=TYPICAL_CLEAR_SKY_INDEX)[:, None])
        return Forecast(index * path.clear_ghi_w_m2, flags=(*staleness(past, daily), *self.flags))


def daily_index(past: Past) -> Floats:
    """Return the clear-sky index of the last day, or of up to a week if that has no readings."""
    index = np.full(len(past.origins), np.nan)
    for days in _LOOK_BACK_DAYS:
        if np.isnan(index).any():
            index = np.where(np.isnan(index), past.sky_index(days * STEPS_PER_DAY), index)
    return index


def staleness(past: Past, daily: Floats) -> tuple[str, ...]:
    """Return a stale-weather flag if the last origin lacks the GHI of the step just ended."""
    if np.isfinite(past.last(GHI, 1)[0]):
        return ()
    return (UNKNOWN if np.isnan(daily[-1]) else STALE,)
