"""Recursive multiple linear regression, after Kyriakidis et al. (2025), doi 10.3390/en18153977.

Irradiance is regressed on the features of their Eq. 26, each forecast is fed back as in their
Eq. 31, and the night is set to zero.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from heatloop.forecast.history import Past
from heatloop.forecast.model import Outlook
from heatloop.forecast.persistence import Persistence
from heatloop.series.steps import Floats, Mask
from heatloop.timebase import STEPS_PER_DAY

YEAR_STEPS = 365 * STEPS_PER_DAY
RECENT_STEPS = 4
FEATURES = (
    *(("ghi_w_m2", lag) for lag in range(1, RECENT_STEPS + 1)),
    ("ghi_w_m2", STEPS_PER_DAY),
    ("ghi_w_m2", YEAR_STEPS),
    ("sunshine_share", STEPS_PER_DAY),
    ("air_temp_c", STEPS_PER_DAY),
    ("pressure_hpa", STEPS_PER_DAY),
)
"""A column of weather, and how many steps back it is read. The recent ones are indispensable."""
TRAINING_STEPS = YEAR_STEPS
MIN_TRAINING_STEPS = 7 * STEPS_PER_DAY
RETRAIN_AFTER = pd.Timedelta(days=1)

UNTRAINED = "too little history for mlr: using persistence"
INTERRUPTED = "mlr lacks the last hour's irradiance: using persistence"

_MIN_COVERAGE = 0.5  # a feature that would cost more of the training rows is dropped


@dataclass(frozen=True)
class _Fit:
    """The moments of the features and, last, the target.

    They give the least-squares weights for any subset of the features, so one that is missing
    at the time of a forecast is dropped without training again.
    """

    learnt: Mask
    mean: Floats
    covariance: Floats

    def line(self, used: Mask) -> tuple[Floats, float]:
        """The weights of the `used` features, and the intercept."""
        among, with_target = self.covariance[:-1, :-1], self.covariance[:-1, -1]
        weights = np.linalg.lstsq(among[np.ix_(used, used)], with_target[used])[0]
        return np.asarray(weights), float(self.mean[-1] - weights @ self.mean[:-1][used])


class Mlr:
    """The regression, trained once a day on the past year."""

    def __init__(self) -> None:
        self._fit: _Fit | None = None
        self._trained_at: pd.Timestamp | None = None

    def train(self, past: Past) -> None:
        if self._trained_at and self._trained_at <= past.now < self._trained_at + RETRAIN_AFTER:
            return
        self._fit, self._trained_at = _fit(past), past.now

    def predict(self, past: Past, steps: int) -> Outlook:
        fallback = Persistence().predict(past, steps)
        # A fit from a later time has seen the future.
        if not self._fit or not self._trained_at or self._trained_at > past.now:
            return replace(fallback, flags=[*fallback.flags, UNTRAINED])
        if np.isnan(past.last("ghi_w_m2", RECENT_STEPS)).any():
            return replace(fallback, flags=[*fallback.flags, INTERRUPTED])
        return replace(fallback, ghi_w_m2=_recurse(self._fit, past, steps))


def _fit(past: Past) -> _Fit | None:
    table = np.column_stack(
        [
            past.last(column, TRAINING_STEPS + lag)[:TRAINING_STEPS]
            for column, lag in (*FEATURES, ("ghi_w_m2", 0))
        ]
    )
    known = np.isfinite(table)
    rows = known[:, :RECENT_STEPS].all(axis=1) & known[:, -1]
    if rows.sum() < MIN_TRAINING_STEPS:
        return None
    enough = max(MIN_TRAINING_STEPS, _MIN_COVERAGE * rows.sum())
    learnt = np.zeros(len(FEATURES), dtype=bool)
    for feature in range(len(FEATURES)):
        if (rows & known[:, feature]).sum() >= enough:
            learnt[feature] = True
            rows &= known[:, feature]
    samples = np.nan_to_num(table[rows])
    return _Fit(learnt, samples.mean(axis=0), np.cov(samples, rowvar=False))


def _recurse(fit: _Fit, past: Past, steps: int) -> Floats:
    # One row for each feature, such that the column of a step holds that step's features.
    features = np.full((len(FEATURES), steps), np.nan)
    for row, (column, lag) in enumerate(FEATURES):
        features[row, :lag] = past.last(column, lag)[:steps]
    fed_back = [(row, lag) for row, (column, lag) in enumerate(FEATURES) if column == "ghi_w_m2"]

    path = past.sun.path(past.now, steps)
    lines: dict[bytes, tuple[Floats, float]] = {}
    ghi_w_m2 = np.zeros(steps)
    for step, daylight in enumerate(path.daylight):
        if daylight:
            used = fit.learnt & np.isfinite(features[:, step])
            if (subset := used.tobytes()) not in lines:
                lines[subset] = fit.line(used)
            weights, intercept = lines[subset]
            estimate = weights @ features[used, step] + intercept
            ghi_w_m2[step] = min(max(estimate, 0.0), path.extra_w_m2[step])
        for row, lag in fed_back:
            if step + lag < steps:
                features[row, step + lag] = ghi_w_m2[step]
    return ghi_w_m2
