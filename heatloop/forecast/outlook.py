"""The weather forecast as the controller uses it: fed with readings, asked every step."""

from collections.abc import Callable

import pandas as pd

from heatloop.errors import InputError, suggest
from heatloop.forecast.history import History, Past
from heatloop.forecast.mlr import TRAINING_STEPS, YEAR_STEPS, Mlr
from heatloop.forecast.model import Model, Outlook
from heatloop.forecast.names import MODELS
from heatloop.forecast.perfect import Perfect
from heatloop.forecast.persistence import Persistence
from heatloop.series.readings import QUANTITIES
from heatloop.series.steps import step_number
from heatloop.series.sun import Sun
from heatloop.series.weather import Weather
from heatloop.timebase import STEPS_PER_DAY

__all__ = ["Outlook", "WeatherOutlook"]

MAX_STEPS = 2 * STEPS_PER_DAY

_KEPT_STEPS = TRAINING_STEPS + YEAR_STEPS
_BUILDERS: dict[str, Callable[[Weather | None], Model]] = {
    "mlr": lambda _: Mlr(),
    "persistence": lambda _: Persistence(),
    "perfect": Perfect,
}


class WeatherOutlook:
    """Forecasts by one of `MODELS`, from the plant's readings and any `weather` before them."""

    def __init__(self, model: str, sun: Sun, weather: Weather | None) -> None:
        if model not in MODELS:
            raise InputError(f"unknown forecast '{model}'; {suggest(model, MODELS)}")
        self._model = _BUILDERS[model](weather)
        self._sun = sun
        self._histories = {
            column: History(weather.frame[column] if weather else None, _KEPT_STEPS)
            for column in QUANTITIES
        }

    def refile(self, weather: Weather) -> None:
        """Take a newer version of the files, which then fills in up to the next step noted."""
        for column, history in self._histories.items():
            history.refile(weather.frame[column])
        if isinstance(self._model, Perfect):
            self._model = Perfect(weather)

    def observe(self, time: pd.Timestamp, ghi_w_m2: float | None, air_temp_c: float | None) -> None:
        """Note the means measured in the step that starts at `time`; NaN if there are none.

        After the first step so noted, these two quantities come from the plant alone. Otherwise
        a simulation's weather file would stand in for a failed sensor, as no real file could.
        """
        step = step_number(time)
        for column, value in (("ghi_w_m2", ghi_w_m2), ("air_temp_c", air_temp_c)):
            self._histories[column].close_file(step + 1)
            if value is not None:
                self._histories[column].observe(step, float(QUANTITIES[column].screen(value)))

    def prepare(self, now: pd.Timestamp) -> None:
        """Do the slow work for forecasts from `now` on. Call it between control steps."""
        self._model.train(Past(now, self._sun, self._histories))
        self._sun.path(now, MAX_STEPS + 1)  # a new month of it is slow, and cached from here on

    def ahead(self, now: pd.Timestamp, steps: int) -> Outlook:
        """The weather to expect in `steps` steps, the first of which starts at `now`."""
        return self._model.predict(Past(now, self._sun, self._histories), steps)
