"""The default irradiance forecast: gradient-boosted trees that correct a baseline, for all leads.

The baseline is `Sky.tendency`, a damped persistence. The model works on the clear-sky index, so
that the sun's course need not be learnt, and predicts each lead directly, so that no error is fed
back.
"""

from dataclasses import dataclass

import numpy as np

from heatloop.core.numerics.arrays import Floats, Ints
from heatloop.core.timebase import STEPS_PER_DAY
from heatloop.forecast.models.band import LearntBand, usual_band
from heatloop.forecast.models.base import Forecast
from heatloop.forecast.models.bins import Bins
from heatloop.forecast.models.forest import FEW_ROWS, Forest
from heatloop.forecast.models.past import GHI, MEMORY_STEPS, Past
from heatloop.forecast.models.persistence import staleness
from heatloop.forecast.models.sky import Sky, scale_w_m2
from heatloop.series.readings import QUANTITIES
from heatloop.series.weather.sun import MAX_CLEAR_SKY_INDEX, SunPath

MIN_DAYS = 90
"""The days of history needed for training. With fewer, the baseline alone does as well."""
LONGEST_LEAD = STEPS_PER_DAY - 1

_MAX_ROWS, _ROWS_PER_STEP, _MIN_IN_LEAF = 110_000, 6, 200
_BINS = 63
_TRUSTED_DAYS = 365
_BAND_DAYS = 365
_HIDDEN_SHARE = 0.12  # of rows, for each other column, so that the trees can do without it
_TREES = {
    "loss": "absolute_error",
    "max_iter": 120,
    "max_leaf_nodes": 24,
    "min_samples_leaf": _MIN_IN_LEAF,
    "max_features": 0.5,
    "max_bins": _BINS,
    "early_stopping": False,
    "random_state": 0,
}


@dataclass(frozen=True)
class Direct:
    """The direct multi-step model. Without `trees` it is untrained and returns the baseline."""

    days: float = 0.0
    columns: tuple[str, ...] = (GHI,)
    trees: Forest | None = None
    trust: float = 0.0
    """The weight of the trees' correction, which grows to 1 with a year of history."""
    band: LearntBand | None = None
    bins: Bins | None = None

    @property
    def used(self) -> str:
        if not self.trees:
            return (
                "the clear-sky index of the last hours and days, untrained: "
                f"{self.days:.3g} days of history, and training starts at {MIN_DAYS}"
            )
        labels = ", ".join(QUANTITIES[column].label for column in self.columns)
        return f"boosted trees trained on {self.days:,.0f} days of {labels}"

    def predict(self, past: Past, steps: int) -> Forecast:
        sky, path = Sky.of(past), past.sun_at(np.arange(steps))
        rows, leads = np.nonzero(path.daylight)
        index = sky.tendency(rows, leads)
        band = usual_band(index, leads)
        if self.trees and self.bins and len(rows):
            sun = SunPath(*(field[rows, leads] for field in vars(path).values()))
            features = self.bins(_features(sky, self.columns, rows, leads, sun))
            index += self.trust * self.trees.predict(features)
            if self.band:
                band = self.band.around(leads, _band_features(sky, rows, sun, index))
        indices = np.zeros((3, *path.daylight.shape))
        indices[:, rows, leads] = index, index + band[0].clip(max=0), index + band[1].clip(min=0)
        ghi_w_m2, low, high = indices.clip(0, MAX_CLEAR_SKY_INDEX) * scale_w_m2(path)
        return Forecast(ghi_w_m2, (low, high), staleness(past, sky.daily))


def learn(past: Past) -> Direct:
    """Train the trees on the baseline's errors and, given a year of history, also the band."""
    ghi_w_m2 = past.last(GHI, MEMORY_STEPS)
    known = np.flatnonzero(np.isfinite(ghi_w_m2))
    days = len(known) / STEPS_PER_DAY
    if days < MIN_DAYS:
        return Direct(days)
    from sklearn.ensemble import HistGradientBoostingRegressor

    ghi_w_m2, rng = ghi_w_m2[known[0] :], np.random.default_rng(0)
    before = past.earlier(np.arange(len(ghi_w_m2), 0, -1))
    sky, path = Sky.of(before), before.sun_at([0])
    lit = np.flatnonzero(np.isfinite(ghi_w_m2) & path.daylight[:, 0])
    targets, leads = _training_pairs(lit, rng)
    if len(targets) < _MIN_IN_LEAF:  # a polar night
        return Direct(days)
    rows = targets - leads
    sun = SunPath(*(field[targets, 0] for field in vars(path).values()))
    columns = tuple(
        c for c, signs in sky.signs.items() if np.isfinite(signs[:, rows]).mean() > 0.05
    )
    features = _features(sky, columns, rows, leads, sun, rng)
    features[:2, np.isnan(features).all(axis=0)] = 0  # the trees cannot bin an empty column

    tendency, scale = sky.tendency(rows, leads), scale_w_m2(sun)
    residuals = ghi_w_m2[targets] / scale - tendency
    bins = Bins.of(features, scale, _BINS)
    features = bins(features)
    trees = HistGradientBoostingRegressor(**_TREES).fit(features, residuals, sample_weight=scale)
    trust, band = min((days / _TRUSTED_DAYS) ** 0.75, 1.0), None
    if days >= _BAND_DAYS:
        correction = trust * trees.predict(features)
        signs = _band_features(sky, rows, sun, tendency + correction)
        band = LearntBand.learn(leads, signs, residuals - correction)
    forest = Forest(trees, rng.choice(features, FEW_ROWS))
    return Direct(days, columns, forest, trust, band, bins)


def _training_pairs(lit: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Sample training pairs of a daylight step and a lead, favouring the informative short
    leads.
    """
    targets = np.resize(rng.permutation(lit), min(_ROWS_PER_STEP * len(lit), _MAX_ROWS))
    chances = 1 / np.arange(1, LONGEST_LEAD + 2)
    leads = rng.choice(len(chances), len(targets), p=chances / chances.sum())
    pairs = np.unique(np.stack([targets, leads])[:, targets >= leads], axis=1)
    return pairs[0], pairs[1]


def _features(
    sky: Sky,
    columns: tuple[str, ...],
    rows: Ints,
    leads: Ints,
    sun: SunPath,
    hide: np.random.Generator | None = None,
) -> Floats:
    """Build the trees' feature matrix, with a row per pair of origin (`rows`) and lead.

    In training, `hide` blanks the quantities other than GHI in random rows, so that the trees learn
    to do without them.
    """
    leads = np.minimum(leads, LONGEST_LEAD)
    # Nothing that tells the date, by which the trees would learn single days by heart.
    parts = [leads, sun.clear_ghi_w_m2, sky.tendency(rows, leads), sun.azimuth_deg]
    # As a plant's own sensors have it, with none of the others.
    bare = hide.random(len(rows)) < _HIDDEN_SHARE / 2 if hide else False
    for column in columns:
        signs = sky.signs[column][:, rows]
        if hide and column != GHI:
            signs[:, bare | (hide.random(len(rows)) < _HIDDEN_SHARE / 2)] = np.nan
        parts.extend(signs)
    return np.column_stack(parts)


def _band_features(sky: Sky, rows: Ints, sun: SunPath, index: Floats) -> Floats:
    """Return the band's features: clear-sky GHI, recent variability and the forecast index."""
    return np.column_stack([sun.clear_ghi_w_m2, *sky.unrest[:, rows], index])
