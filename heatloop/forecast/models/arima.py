"""The ARIMA(0,2,2) forecast from irradiance alone, as in Kyriakidis et al. (2025)."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from heatloop.core.timebase import STEPS_PER_DAY
from heatloop.forecast.models.base import Forecast, IrradianceModel
from heatloop.forecast.models.past import GHI, Past
from heatloop.forecast.models.recursive import MIN_STEPS, STAND_IN, unless_interrupted
from heatloop.series.weather.climate import TYPICAL_CLEAR_SKY_INDEX

TRAINING_STEPS = 60 * STEPS_PER_DAY
_LAGS = np.arange(2 * STEPS_PER_DAY, 0, -1)


@dataclass(frozen=True)
class Arima:
    """A fitted ARIMA(0,2,2) model, with the moving-average coefficients `first` and `second`.

    statsmodels does the fit. The forecast recursion is written out here to serve many origins at
    once.
    """

    first: float
    second: float
    """The coefficient of the last error but one; `first` is that of the last error."""
    days: float

    @property
    def used(self) -> str:
        return f"{self.days:.0f} days of irradiance"

    def predict(self, past: Past, steps: int) -> Forecast:
        known = past.back(GHI, _LAGS)
        typical = TYPICAL_CLEAR_SKY_INDEX * past.sun_at(-_LAGS).clear_ghi_w_m2
        levels = np.pad(np.where(np.isnan(known), typical, known), ((0, 0), (2, 0)))
        errors = lfilter([1], [1, self.first, self.second], np.diff(levels, 2))
        second_differences = np.zeros((len(levels), steps + 1))  # future errors are taken as zero
        second_differences[:, 0] = self.first * errors[:, -1] + self.second * errors[:, -2]
        second_differences[:, 1] = self.second * errors[:, -1]
        slopes = np.diff(levels[:, -2:]) + second_differences[:, :steps].cumsum(axis=1)
        path = past.sun_at(np.arange(steps))
        ghi_w_m2 = (levels[:, -1:] + slopes.cumsum(axis=1)).clip(0, path.extra_w_m2)
        return unless_interrupted(ghi_w_m2 * path.daylight, past)


def learn(past: Past) -> IrradianceModel:
    """Fit the model to the last 60 days, or return persistence if less than a week is known."""
    ghi_w_m2 = past.last(GHI, TRAINING_STEPS)
    known = np.flatnonzero(np.isfinite(ghi_w_m2))
    if len(known) < MIN_STEPS:
        return STAND_IN
    with warnings.catch_warnings():
        from statsmodels.tsa.arima.model import ARIMA

        warnings.simplefilter("ignore")  # irradiance lies at the edge of what it can invert
        weights = ARIMA(ghi_w_m2[known[0] :], order=(0, 2, 2)).fit().maparams
    return Arima(float(weights[0]), float(weights[1]), len(known) / STEPS_PER_DAY)
