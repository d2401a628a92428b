"""Weather forecasts from a scenario's files without a run, to be shown or backtested."""

import math
from contextlib import closing
from itertools import count

import pandas as pd

from heatloop.core import signals
from heatloop.core.errors import InputError
from heatloop.core.timebase import STEP, STEPS_PER_DAY, in_utc, iso, step_index
from heatloop.forecast.models.base import QUANTILES
from heatloop.forecast.models.past import GHI, YEAR_STEPS
from heatloop.forecast.names import PERFECT
from heatloop.forecast.outlook import WeatherOutlook
from heatloop.forecast.score import ForecastTrial
from heatloop.runtime.scenario import sources
from heatloop.runtime.scenario.inputs import located, plant_of
from heatloop.runtime.scenario.model import Scenario
from heatloop.series.weather.sun import Sun

MAX_FORECASTS = 5100
"""The greatest number of forecasts in a backtest whose stride is not given."""


class Forecasting:
    """A scenario's weather files, prepared for a forecast or a backtest from the time `at`."""

    def __init__(self, scenario: Scenario, at: str | None, is_scored: bool) -> None:
        self._scenario = scenario
        self.remarks: list[str] = []
        self._at = self._on_a_step(at or scenario.start)
        plant = plant_of(scenario)
        # A score needs a typical year once, not its days again as their own history.
        self.weather = sources.weather_in(scenario, plant.site, None if is_scored else self._at)
        plant, remarks = located(plant, scenario.location, self.weather)
        self.remarks += [*remarks, *self.weather.remarks]
        self._sun, known = Sun(plant.site), self.weather.frame[GHI].dropna().index
        if known.empty:
            raise InputError(
                f"the weather ({self.weather.source}) has no irradiance; add a file that has it"
            )
        self._first, self._end = known[0], known[-1] + STEP

    def next_day(self, model: str) -> tuple[pd.DataFrame, list[str]]:
        """Return a model's forecast of the next day, with a column per signal, and remarks."""
        now = self._at or self._end
        remarks: list[str] = []
        if model != PERFECT:
            self._require_history(now)
        with closing(WeatherOutlook(model, self._sun, self.weather)) as outlook:
            if self._scenario.weather_forecast:
                outlook.service = sources.service_in(self._scenario, self._sun.site, download=True)
                remarks += outlook.service.remarks
            outlook.prepare(now)
            ahead = outlook.ahead(now, STEPS_PER_DAY)
        columns = {signals.GHI: ahead.ghi_w_m2}
        for quantile, values in zip(QUANTILES, ahead.band_w_m2 or (), strict=False):
            columns[f"weather.ghi_p{100 * quantile:.0f}_w_m2"] = values
        columns[signals.AIR_TEMP] = ahead.air_temp_c
        remarks += [f"{model}, from {ahead.used}", *(f"warning: {flag}" for flag in ahead.flags)]
        return pd.DataFrame(columns, step_index(now, STEPS_PER_DAY)).round(2), remarks

    def trial(self, every: int | None) -> ForecastTrial:
        """Return a backtest with a forecast `every` so many steps.

        By default it covers the files' last year, or their last third if that is less.
        """
        scenario = self._scenario
        if scenario.weather_forecast:
            raise InputError("--weather-forecast holds one forecast, and cannot be scored")
        steps = scenario.steps if "days" in scenario.model_fields_set else YEAR_STEPS
        if not (start := self._at):
            third = (self._end - self._first) // 3 // STEP
            steps = steps if "days" in scenario.model_fields_set else min(steps, third)
            start = (self._end - steps * STEP).round("D")
        self._require_history(start)
        steps = max(min(steps, (self._end - start) // STEP), 1)
        # A stride that shares no factor with a day meets every time of day.
        strides = count(math.ceil(steps / MAX_FORECASTS))
        every = every or next(n for n in strides if math.gcd(n, STEPS_PER_DAY) == 1)
        return ForecastTrial(self.weather, self._sun, start, steps, every)

    def _on_a_step(self, given: object) -> pd.Timestamp | None:
        try:
            at = pd.Timestamp(in_utc(given)) if given else None
        except ValueError as error:
            raise InputError(f"--at: {error}") from None
        if at and at != at.floor(STEP):
            self.remarks.append(f"forecasts start on a quarter hour: {iso(at.floor(STEP))}")
        return at and at.floor(STEP)

    def _require_history(self, now: pd.Timestamp) -> None:
        if now <= self._first:
            raise InputError(
                f"--at: the files have no irradiance before {iso(now)}; they cover "
                f"{iso(self._first)} to {iso(self._end)}"
            )
