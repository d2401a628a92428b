"""The recursive models of Kyriakidis et al. (2025), doi 10.3390/en18153977.

Irradiance is regressed on the features of their Eq. 26 or 27, each forecast is fed back as in
their Eq. 31, and the night is set to zero.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from heatloop.core.numerics.arrays import Floats, Mask
from heatloop.core.timebase import STEPS_PER_DAY
from heatloop.forecast.models.base import Forecast, IrradianceModel
from heatloop.forecast.models.past import GHI, MEMORY_STEPS, YEAR_STEPS, Past
from heatloop.forecast.models.persistence import Persistence
from heatloop.series.readings import QUANTITIES
from heatloop.series.weather.climate import TYPICAL_CLEAR_SKY_INDEX

Feature = tuple[str, int]
"""A lagged input: a weather column, and the number of steps back at which it is read."""
Term = tuple[int, ...]
"""A regression term: the indices in `FEATURES` of the features that are multiplied."""

RECENT_STEPS = 4
FEATURES: tuple[Feature, ...] = (
    *((GHI, lag) for lag in range(1, RECENT_STEPS + 1)),
    (GHI, STEPS_PER_DAY),
    (GHI, YEAR_STEPS),
    ("sunshine_share", STEPS_PER_DAY),
    ("air_temp_c", STEPS_PER_DAY),
    ("pressure_hpa", STEPS_PER_DAY),
)
MIN_STEPS = 7 * STEPS_PER_DAY

UNTRAINED = "too little history for this forecast: using persistence"
INTERRUPTED = "the forecast lacks the last hour's irradiance: using persistence"
STAND_IN = Persistence((UNTRAINED,), "persistence, as there is less than a week of history")

_TRAINING_STEPS = MEMORY_STEPS - YEAR_STEPS
_MIN_COVERAGE = 0.45  # a feature that would cost more of the training rows is dropped
_LAG_NAMES = {STEPS_PER_DAY: "a day", YEAR_STEPS: "a year"}


@dataclass(frozen=True)
class Recursive:
    """A trained one-step regressor, applied step by step to its own forecasts."""

    regressor: Any
    terms: list[Term]
    means: Floats
    """The mean of each feature in training, which replaces a missing value other than GHI."""
    rows: int

    @property
    def used(self) -> str:
        features = (FEATURES[i] for i in sorted({i for term in self.terms for i in term}))
        names = (
            f"{QUANTITIES[column].label} {_LAG_NAMES.get(lag, f'{15 * lag} min')} before"
            for column, lag in features
        )
        return f"{self.rows:,} quarter hours of {', '.join(names)}"

    def predict(self, past: Past, steps: int) -> Forecast:
        path = past.sun_at(np.arange(steps))
        # By feature, origin and lead. What has not been measured is estimated.
        features = np.empty((len(FEATURES), *path.daylight.shape))
        for row, (column, lag) in enumerate(FEATURES):
            known = past.back(column, lag - np.arange(steps) % lag)
            typical = TYPICAL_CLEAR_SKY_INDEX * path.clear_ghi_w_m2
            usual = typical if column == GHI else self.means[row]
            features[row] = np.where(np.isnan(known), usual, known)

        ghi_w_m2 = np.zeros(path.daylight.shape)
        for step, lit in enumerate(path.daylight.T):
            if lit.any():
                estimate = self.regressor.predict(_products(features[:, lit, step], self.terms))
                ghi_w_m2[lit, step] = estimate.clip(0, path.extra_w_m2[lit, step])
            for row, (column, lag) in enumerate(FEATURES):
                if column == GHI and step + lag < steps:
                    features[row, :, step + lag] = ghi_w_m2[:, step]
        return unless_interrupted(ghi_w_m2, past)


def unless_interrupted(ghi_w_m2: Floats, past: Past) -> Forecast:
    """Wrap a forecast, using persistence for every origin with a gap in its last hour of GHI."""
    lacking = np.isnan(past.back(GHI, range(1, RECENT_STEPS + 1)).sum(axis=1))
    if not lacking.any():
        return Forecast(ghi_w_m2)
    fallback = Persistence((INTERRUPTED,)).predict(past, ghi_w_m2.shape[1])
    mixed_w_m2 = np.where(lacking[:, None], fallback.ghi_w_m2, ghi_w_m2)
    return Forecast(mixed_w_m2, flags=fallback.flags if lacking[-1] else ())


def learn(name: str, past: Past) -> IrradianceModel:
    """Select the significant terms and fit the named regressor to up to two years of history.

    With less than a week of complete rows, return persistence instead.
    """
    *features, target = (
        past.last(column, _TRAINING_STEPS + lag)[:_TRAINING_STEPS]
        for column, lag in (*FEATURES, (GHI, 0))
    )
    table = np.stack(features)
    rows, available = _whole_rows(np.isfinite(table), np.isfinite(target))
    if rows.sum() < MIN_STEPS:
        return STAND_IN
    from heatloop.forecast.models import regressors, selection

    steps = np.flatnonzero(rows)
    table, target = np.nan_to_num(table[:, rows]), target[rows]
    terms = _terms(name, available)
    terms = [terms[i] for i in selection.significant(_products(table, terms), target)]
    means = table.mean(axis=1)
    if name not in regressors.LINEAR:  # the night is set to zero anyway, so spare them its rows
        lit = past.earlier(_TRAINING_STEPS - steps).sun_at([0]).daylight[:, 0]
        if lit.sum() < STEPS_PER_DAY:
            return STAND_IN
        table, target, steps = table[:, lit], target[lit], steps[lit]
    regressor = regressors.fitted(name, _products(table, terms), target, steps)
    return Recursive(regressor, terms, means, len(target))


def _whole_rows(known: Mask, has_target: Mask) -> tuple[Mask, list[int]]:
    """Choose the features with enough coverage; return the complete rows and those features."""
    rows, available = known[:RECENT_STEPS].all(axis=0) & has_target, []
    enough = max(MIN_STEPS, _MIN_COVERAGE * rows.sum())
    for feature, has_value in enumerate(known):
        if (rows & has_value).sum() >= enough:
            available.append(feature)
            rows &= has_value
    return rows, available


def _terms(name: str, available: list[int]) -> list[Term]:
    """Return the candidate terms: linear ones, and for "mpr" also products of two irradiances."""
    if name != "mpr":
        return [(feature,) for feature in available]
    linear = [feature for feature in available if FEATURES[feature] != (GHI, 2)]
    irradiances = [feature for feature in linear if FEATURES[feature][0] == GHI]
    return [*((feature,) for feature in linear), *combinations_with_replacement(irradiances, 2)]


def _products(features: Floats, terms: list[Term]) -> Floats:
    """Build the design matrix, with a column per term."""
    return np.column_stack([features[list(term)].prod(axis=0) for term in terms])
