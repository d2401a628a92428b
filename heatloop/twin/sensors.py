"""The sensor model, which turns the twin's true values into noisy readings."""

import math
from collections.abc import Sequence

import numpy as np

from heatloop.core.signals import Direction, Signal, Values

TEMP_NOISE_K = 0.05
"""The standard deviation of a temperature reading."""
METER_NOISE_SHARE = 0.01
"""The relative standard deviation of a reading in one of the `METERED_UNITS`."""
METERED_UNITS = ("kW", "kg/s", "W/m²")


class Sensors:
    """Gaussian noise on the measured signals, with `noise` times the usual standard deviation.

    A meter's noise is a share of its reading, so a true zero reads zero. Prices are exact. Each
    tank sensor also has a constant offset, drawn with the standard deviation `bias_k`. Temperature
    sensors follow the truth with the time constant `lag_s`.
    """

    def __init__(
        self,
        signals: Sequence[Signal],
        noise: float,
        rng: np.random.Generator,
        bias_k: float = 0.0,
        lag_s: float = 0.0,
    ) -> None:
        self._columns = [i for i, s in enumerate(signals) if s.direction is Direction.MEASUREMENT]
        sensed = [signals[column] for column in self._columns]
        self.names = [s.name for s in sensed]
        self._fixed = noise * TEMP_NOISE_K * np.array([s.unit == "°C" for s in sensed])
        self._share = (
            noise * METER_NOISE_SHARE * np.array([s.unit in METERED_UNITS for s in sensed])
        )
        self._range = np.array([s.min for s in sensed]), np.array([s.max for s in sensed])
        self.rng, self._lag_s = rng, lag_s
        self._lags = np.array([signal.unit == "°C" for signal in signals])
        in_tank = np.array([".layer" in name for name in self.names])
        self._bias = bias_k * in_tank * rng.spawn(1)[0].standard_normal(len(sensed))

    def follow(self, sensed: np.ndarray, rows: np.ndarray, row_s: float) -> np.ndarray:
        """Return what the sensors feel after these rows of true values, and `sensed` before."""
        if not self._lag_s:
            return np.asarray(rows[-1])
        kept_share = math.exp(-row_s / self._lag_s)
        for row in rows:
            sensed = np.where(
                self._lags & np.isfinite(sensed), row + kept_share * (sensed - row), row
            )
        return sensed

    def read(self, row: np.ndarray) -> Values:
        """Return the readings, by signal, for one row of the twin's true values."""
        true = row[self._columns]
        spread = self._fixed + self._share * true
        errors = self._bias + spread * self.rng.standard_normal(len(true))
        readings = np.clip(true + errors, *self._range)
        return dict(zip(self.names, readings.tolist(), strict=True))
