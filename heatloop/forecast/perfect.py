"""The weather as it will be: a bound on what any forecast can be worth."""

import numpy as np

from heatloop.forecast.history import History, Past
from heatloop.forecast.model import Outlook
from heatloop.forecast.persistence import Persistence
from heatloop.series.steps import step_number
from heatloop.series.weather import Weather

INCOMPLETE = "perfect forecast incomplete: using persistence where the weather is unknown"


class Perfect:
    """Read the future from the weather itself. No other model is given it."""

    def __init__(self, weather: Weather | None) -> None:
        self._ghi_w_m2, self._air_temp_c = (
            History(weather.frame[column] if weather else None)
            for column in ("ghi_w_m2", "air_temp_c")
        )
        self._has_air_temp = weather is not None and weather.frame["air_temp_c"].notna().any()

    def train(self, past: Past) -> None:
        """There is nothing to learn."""

    def predict(self, past: Past, steps: int) -> Outlook:
        first = step_number(past.now)
        ghi_w_m2 = self._ghi_w_m2.between(first, first + steps)
        air_temp_c = self._air_temp_c.between(first, first + steps)
        no_ghi, no_air_temp = np.isnan(ghi_w_m2), np.isnan(air_temp_c)
        missed = no_ghi & past.sun.path(past.now, steps).daylight | no_air_temp & self._has_air_temp
        fallback = Persistence().predict(past, steps)
        return Outlook(
            np.where(no_ghi, fallback.ghi_w_m2, ghi_w_m2),
            np.where(no_air_temp, fallback.air_temp_c, air_temp_c),
            [INCOMPLETE, *fallback.flags] if missed.any() else [],
        )
