"""The perfect-foresight forecast, which gives an upper bound on what any forecast can be worth."""

import numpy as np

from heatloop.forecast.history import History
from heatloop.forecast.models.base import Outlook
from heatloop.forecast.models.past import Past
from heatloop.series.weather.files import Weather

INCOMPLETE = "perfect forecast incomplete: using persistence where the weather is unknown"


class Perfect:
    """A forecast that reads the future from the weather data. No model is given that access."""

    def __init__(self, weather: Weather | None) -> None:
        self._ghi_w_m2, self._air_temp_c = (
            History(weather.frame[column] if weather else None)
            for column in ("ghi_w_m2", "air_temp_c")
        )
        self._has_air_temp = weather is not None and weather.frame["air_temp_c"].notna().any()

    def in_place_of(self, fallback: Outlook, past: Past) -> Outlook:
        """Return the actual weather over the horizon of `fallback`, which fills any gaps."""
        first, steps = int(past.origins[-1]), len(fallback.ghi_w_m2)
        ghi_w_m2 = self._ghi_w_m2.between(first, first + steps)
        air_temp_c = self._air_temp_c.between(first, first + steps)
        no_ghi, no_air_temp = np.isnan(ghi_w_m2), np.isnan(air_temp_c)
        missed = no_ghi & past.sun.path(past.now, steps).daylight | no_air_temp & self._has_air_temp
        return Outlook(
            np.where(no_ghi, fallback.ghi_w_m2, ghi_w_m2),
            np.where(no_air_temp, fallback.air_temp_c, air_temp_c),
            [INCOMPLETE, *fallback.flags] if missed.any() else [],
            "the weather as it will be",
        )
