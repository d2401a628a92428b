"""A weather service's forecast, blended into ours for the later hours."""

from dataclasses import replace

import numpy as np
import pandas as pd

from heatloop.core.numerics.arrays import Floats
from heatloop.core.timebase import STEPS_PER_HOUR, step_index
from heatloop.forecast.models.base import Outlook
from heatloop.series.weather.files import Weather

WEIGHT_BY_HOURS = {0.5: 0.0, 4.0: 0.85}
"""The service's weight by lead time in hours, interpolated linearly.

Local readings predict the next minutes better, and a numerical weather model the next day.
"""
OUTDATED = "the weather service's forecast does not reach the coming hours: not used"


def blended(ours: Outlook, service: Weather, now: pd.Timestamp) -> Outlook:
    """Blend the service's irradiance and air temperature into our forecast from `now`.

    Where the service has no value, ours stays. If it has none at all, a flag is added.
    """
    steps = len(ours.ghi_w_m2)
    theirs = service.frame.reindex(step_index(now, steps))
    if theirs[["ghi_w_m2", "air_temp_c"]].isna().all(axis=None):
        return replace(ours, flags=[*ours.flags, OUTDATED])
    hours = (np.arange(steps) + 1) / STEPS_PER_HOUR
    weight = np.interp(hours, list(WEIGHT_BY_HOURS), list(WEIGHT_BY_HOURS.values()))

    def shift(values: Floats, column: str) -> Floats:
        return np.asarray(weight * np.nan_to_num(theirs[column].to_numpy() - values))

    light_w_m2, band = shift(ours.ghi_w_m2, "ghi_w_m2"), ours.band_w_m2
    return Outlook(
        ours.ghi_w_m2 + light_w_m2,
        ours.air_temp_c + shift(ours.air_temp_c, "air_temp_c"),
        ours.flags,
        f"{ours.used}; blended with {service.source}",
        band and (np.maximum(band[0] + light_w_m2, 0), band[1] + light_w_m2),
    )
