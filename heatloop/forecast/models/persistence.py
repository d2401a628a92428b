"""Clear-sky-index persistence: the clouds stay as they are while the sun moves on."""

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
    """Hold the latest index until sunset. At night, at low sun and after it, use the day's."""

    flags: tuple[str, ...] = ()
    """Why it stands in for another model."""
    used: str = "the latest clear-sky index, and that of the last day"

    def predict(self, past: Past, steps: int) -> Forecast:
        path, daily = past.sun_at(np.arange(steps)), daily_index(past)
        latest = past.sun_at([-1]).clear_sky_index(past.back(GHI, [1]))
        holds = np.logical_and.accumulate(path.daylight, axis=1) & np.isfinite(latest)
        index = np.where(holds, latest, np.nan_to_num(daily, nan=TYPICAL_CLEAR_SKY_INDEX)[:, None])
        return Forecast(index * path.clear_ghi_w_m2, flags=(*staleness(past, daily), *self.flags))


def daily_index(past: Past) -> Floats:
    """The clear-sky index of the last day, or of the last days if that one has no readings."""
    index = np.full(len(past.origins), np.nan)
    for days in _LOOK_BACK_DAYS:
        if np.isnan(index).any():
            index = np.where(np.isnan(index), past.sky_index(days * STEPS_PER_DAY), index)
    return index


def staleness(past: Past, daily: Floats) -> tuple[str, ...]:
    """The flag of the last forecast, if it lacks the step that has just ended."""
    if np.isfinite(past.last(GHI, 1)[0]):
        return ()
    return (UNKNOWN if np.isnan(daily[-1]) else STALE,)
