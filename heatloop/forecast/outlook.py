"""The weather forecast as the controller uses it: fed with readings, asked every step."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from heatloop.core.numerics.arrays import Floats, Ints
from heatloop.core.remembering import PART, Remembering
from heatloop.core.timebase import STEPS_PER_DAY
from heatloop.forecast.history import History
from heatloop.forecast.models.base import Outlook
from heatloop.forecast.models.past import GHI, MEMORY_STEPS, Past
from heatloop.forecast.models.perfect import Perfect
from heatloop.forecast.names import PERFECT, require_model
from heatloop.forecast.service import blended
from heatloop.forecast.temperature import forecast_air_temp_c
from heatloop.forecast.trainer import Trainer
from heatloop.series.readings import QUANTITIES
from heatloop.series.steps import step_number
from heatloop.series.weather.files import Weather
from heatloop.series.weather.sun import Sun

MAX_STEPS = 2 * STEPS_PER_DAY

_MEASURED = (GHI, "air_temp_c")


class WeatherOutlook(Remembering):
    """The weather forecaster of a control loop, using one of the models in `names.MODELS`.

    Its history is the plant's readings, preceded by any `weather` from files. For a real-time
    plant, set `aside` to retrain in a background process, and call `close` at the end.
    """

    remembered: ClassVar[Mapping[str, Any]] = {"histories": PART}
    portable = ("histories",)

    def __init__(self, model: str, sun: Sun, weather: Weather | None, aside: bool = False) -> None:
        require_model(model)
        self._sun, self._trainer = sun, Trainer(model, aside)
        self._perfect = Perfect(None) if model == PERFECT else None
        self._histories = {
            column: History(None, MEMORY_STEPS if column in _MEASURED else 1)
            for column in QUANTITIES
        }
        self.service: Weather | None = None
        """A weather service's forecast, to be blended in."""
        if weather:
            self.refile(weather)

    @property
    def is_perfect(self) -> bool:
        return self._perfect is not None

    def refile(self, weather: Weather) -> None:
        """Load a newer version of the weather files, which fills in until the next `observe`."""
        for column, history in self._histories.items():
            history.refile(weather.frame[column], *(f[column] for f in weather.early or ()))
        if self._perfect:
            self._perfect = Perfect(weather)

    def observe(self, time: pd.Timestamp, ghi_w_m2: float | None, air_temp_c: float | None) -> None:
        """Record the means measured in the step that starts at `time`, NaN if there are none.

        After the first recorded step, these two quantities come from the plant alone. Otherwise a
        simulation's weather file would stand in for a failed sensor, as no real file could.
        """
        step = step_number(time)
        for column, value in zip(_MEASURED, (ghi_w_m2, air_temp_c), strict=True):
            self._histories[column].close_file(step + 1)
            if value is not None:
                self._histories[column].observe(step, float(QUANTITIES[column].screen(value)))

    def reopen_files(self) -> None:
        """Let the files fill in again until the next `observe`, as after a jump of the clock."""
        for history in self._histories.values():
            history.reopen_file()

    def past_air_c(self, now: pd.Timestamp, steps: int) -> Floats:
        """Return the air temperature of so many steps before `now`, with NaN where unknown."""
        return self._histories["air_temp_c"].between(step_number(now) - steps, step_number(now))

    def past(self, origins: Ints) -> Past:
        """Return the history as the models see it from these origins, given as step numbers."""
        return Past(origins, self._sun, self._histories)

    def prepare(self, now: pd.Timestamp) -> None:
        """Retrain if due and cache the sun's path. This is slow: call it between control steps."""
        self._trainer.prepare(self.past(np.array([step_number(now)])))
        self._sun.path(now, MAX_STEPS + 1)  # a new month of it is slow, and cached from here on

    def ahead(self, now: pd.Timestamp, steps: int) -> Outlook:
        """Forecast the weather of `steps` control steps, the first of which starts at `now`."""
        past = self.past(np.array([step_number(now)]))
        model = self._trainer.model_at(step_number(now))
        light, (air_temp_c, stale) = model.predict(past, steps), forecast_air_temp_c(past, steps)
        outlook = Outlook(
            light.ghi_w_m2[0],
            air_temp_c,
            [*light.flags, *stale, *self._trainer.flags],
            model.used,
            light.band_w_m2 and (light.band_w_m2[0][0], light.band_w_m2[1][0]),
        )
        if self._perfect:
            return self._perfect.in_place_of(outlook, past)
        return blended(outlook, self.service, now) if self.service else outlook

    def close(self) -> None:
        """Stop any background training."""
        self._trainer.close()
