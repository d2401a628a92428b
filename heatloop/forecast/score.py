"""Backtesting of irradiance models: each is trained once before a period and scored over it."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from heatloop.core.errors import InputError
from heatloop.core.numerics.arrays import Floats, Ints
from heatloop.core.timebase import STEP, STEPS_PER_DAY, iso, step_index
from heatloop.forecast.learning import learn
from heatloop.forecast.models.past import GHI
from heatloop.forecast.names import PERSISTENCE
from heatloop.forecast.outlook import WeatherOutlook
from heatloop.series.steps import step_number
from heatloop.series.weather.files import Weather
from heatloop.series.weather.sun import Sun

LEADS = {"15 min": 0, "1 h": 3, "2 h": 7, "6 h": 23, "24 h": STEPS_PER_DAY - 1}
"""The reported lead times, each with the index of the forecast step that ends at that time."""
SEASONS = ("Dec–Feb", "Mar–May", "Jun–Aug", "Sep–Nov")

_CHUNK = 2000
_TIMINGS = 9


@dataclass(frozen=True)
class Score:
    """One model's backtest results, over the steps with daylight and a measurement.

    A figure is NaN where there is no such step.
    """

    model: str
    used: str
    error_w_m2: Floats
    """The mean absolute error by lead."""
    seasonal_w_m2: Floats
    """The mean absolute error, with a row per season and a column per lead."""
    coverage: Floats | None
    """The share of measurements within the prediction interval by lead, if the model has one."""
    training_s: float
    forecast_s: float
    """The median time to compute a single forecast of one day."""

    def skill_over(self, other: "Score") -> Floats:
        """Return the skill score by lead: one minus the ratio of this error to the other's."""
        return 1 - self.error_w_m2 / np.where(other.error_w_m2 > 0, other.error_w_m2, np.nan)


class ForecastTrial:
    """A backtest over `steps` steps from `start`, with a 24 h forecast once in `every` steps."""

    def __init__(
        self, weather: Weather, sun: Sun, start: pd.Timestamp, steps: int, every: int = 1
    ) -> None:
        self.start, self.end, self.every = start, start + steps * STEP, every
        self._outlook, self._first = WeatherOutlook(PERSISTENCE, sun, weather), step_number(start)
        self.origins = self._first + np.arange(0, steps, every)
        stamps = step_index(start, steps + STEPS_PER_DAY)
        counts = sun.path(start, len(stamps)).daylight & (stamps < self.end)
        self._truth_w_m2 = np.where(counts, weather.frame[GHI].reindex(stamps), np.nan)
        self._season = stamps.month.to_numpy() % 12 // 3
        if np.isnan(self._truth_w_m2).all():
            raise InputError(
                f"the files have no irradiance by day from {iso(start)} to {iso(self.end)}; "
                "change --at or --days"
            )
        self.mean_w_m2 = float(np.nanmean(self._truth_w_m2))

    def score(self, name: str, on_progress: Callable[[int], None] = lambda _: None) -> Score:
        """Train and score the named model. `on_progress` gets the number of forecasts made."""
        began = time.perf_counter()
        model = learn(name, self._outlook.past(self.origins[:1]))
        training_s = time.perf_counter() - began
        # The count, the errors and the hits of the band, by season and lead.
        sums, has_band = np.zeros((3, len(SEASONS), STEPS_PER_DAY)), False
        for done in range(0, len(self.origins), _CHUNK):
            on_progress(done)
            origins = self.origins[done : done + _CHUNK]
            forecast = model.predict(self._outlook.past(origins), STEPS_PER_DAY)
            sums += self._sums(origins, forecast.ghi_w_m2, forecast.band_w_m2)
            has_band = forecast.band_w_m2 is not None

        timings_s = []
        with threadpool_limits(1):
            for origin in np.resize(
                self.origins[:: max(len(self.origins) // _TIMINGS, 1)], _TIMINGS
            ):
                began = time.perf_counter()
                model.predict(self._outlook.past(np.array([origin])), STEPS_PER_DAY)
                timings_s.append(time.perf_counter() - began)
        with np.errstate(invalid="ignore"):
            error_w_m2, coverage = sums[1:].sum(axis=1) / sums[0].sum(axis=0)
            seasonal_w_m2 = sums[1] / sums[0]
        band = coverage if has_band else None
        forecast_s = float(np.median(timings_s))
        return Score(name, model.used, error_w_m2, seasonal_w_m2, band, training_s, forecast_s)

    def _sums(self, origins: Ints, ghi_w_m2: Floats, band: tuple[Floats, Floats] | None) -> Floats:
        """Sum the samples, absolute errors and hits of the band, each by season and lead."""
        rows = origins[:, None] - self._first + np.arange(STEPS_PER_DAY)
        truth_w_m2 = self._truth_w_m2[rows]
        low, high = band or (ghi_w_m2, ghi_w_m2)
        terms = np.stack(
            [
                np.isfinite(truth_w_m2),
                np.nan_to_num(np.abs(ghi_w_m2 - truth_w_m2)),
                (low <= truth_w_m2) & (truth_w_m2 <= high),
            ]
        )
        by_season = [(terms * (self._season[rows] == s)).sum(axis=1) for s in range(len(SEASONS))]
        return np.stack(by_season, axis=1)
