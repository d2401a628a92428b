"""The features and the baseline of the default model, from the recent clear-sky index."""

from dataclasses import dataclass

import numpy as np

from heatloop.core.numerics.arrays import Floats, Ints
from heatloop.core.timebase import STEPS_PER_DAY
from heatloop.forecast.models.past import GHI, Past
from heatloop.forecast.models.persistence import daily_index
from heatloop.series.weather.climate import TYPICAL_CLEAR_SKY_INDEX
from heatloop.series.weather.sun import MAX_CLEAR_SKY_INDEX, SunPath

FORTNIGHT_STEPS = 14 * STEPS_PER_DAY

_TWILIGHT_W_M2 = 10.0
_RECENT = np.arange(1, 9)
_DAY_SHARE = 0.35  # of the index that the sky tends to; the rest is the fortnight's
_PRIOR_DAYS = 2.0  # the typical index counts as much as so many days of readings
_SPELL_STEPS, _CLOUD_STEPS = 28.0, 6.0  # how long the last two hours and the last step matter
_HALF_TRUSTED_W_M2 = 30.0  # of clear sky


def scale_w_m2(path: SunPath) -> Floats:
    """Return the index's denominator: clear-sky GHI plus an offset that keeps it finite at dusk."""
    return path.clear_ghi_w_m2 + _TWILIGHT_W_M2


@dataclass(frozen=True)
class Sky:
    """The state of the sky at each forecast origin, mostly as clear-sky indices."""

    last: Floats
    """The index of the step that has just ended."""
    spell: Floats
    """The index of the last two hours."""
    daily: Floats
    """The index of the last day with readings, or NaN if the last week has none."""
    far: Floats
    """The index that the baseline decays to: a blend of the last day's and fortnight's."""
    trust: Floats
    """The weight of `last` and `spell`, from 0 to 1, which is small under a low sun."""
    unrest: Floats
    """The mean absolute change of the index per step, in two rows: over one hour and over two."""
    signs: dict[str, Floats]
    """The trees' features, a row each, keyed by the weather column that they come from."""

    @classmethod
    def of(cls, past: Past) -> "Sky":
        """Compute the state of the sky at each origin of `past`."""
        path, ghi_w_m2 = past.sun_at(-_RECENT), past.back(GHI, _RECENT)
        scale = np.where(path.clear_ghi_w_m2 > _TWILIGHT_W_M2 / 2, scale_w_m2(path), np.nan)
        recent = np.minimum(ghi_w_m2 / scale, MAX_CLEAR_SKY_INDEX)
        daily, fortnight = daily_index(past), _fortnight(past)
        far = _DAY_SHARE * _or(daily, fortnight) + (1 - _DAY_SHARE) * fortnight
        spell = _or(_weighted(recent, scale), far)
        last = _or(recent[:, 0], spell)
        latest_w_m2, is_behind = past.latest(GHI)
        changes = np.abs(np.diff(recent))
        clear_w_m2 = path.clear_ghi_w_m2[:, 0]
        unrest = np.stack([_weighted(changes[:, :n], scale[:, :n]) for n in (3, len(_RECENT) - 1)])
        own = [
            recent[:, 0],
            latest_w_m2 / scale[:, 0] - last,
            is_behind,
            recent[:, 1] - last,
            _weighted(recent[:, :4], scale[:, :4]) - last,
            spell - last,
            past.sky_index(4 * len(_RECENT)) - last,
            *unrest,
            daily,
            clear_w_m2,
        ]
        signs = {GHI: np.stack(own)} | _other_features(past, ghi_w_m2, scale)
        trust = clear_w_m2 / (clear_w_m2 + _HALF_TRUSTED_W_M2)
        return cls(last, spell, daily, far, trust, unrest, signs)

    def tendency(self, rows: Ints, leads: Ints) -> Floats:
        """Return the baseline index, in which the present decays exponentially towards `far`.

        `rows` are positions among the origins, each paired with a lead. It needs no training.
        """
        last, spell, far = self.last[rows], self.spell[rows], self.far[rows]
        departure = (spell - far) * np.exp(-leads / _SPELL_STEPS)
        departure += (last - spell) * np.exp(-(leads + 1) / _CLOUD_STEPS)
        return np.asarray(far + self.trust[rows] * departure)


def _other_features(past: Past, ghi_w_m2: Floats, scale: Floats) -> dict[str, Floats]:
    """Return the features from diffuse irradiance, sunshine, temperature, pressure and wind."""
    dhi_w_m2, sunshine = (past.back(c, _RECENT) for c in ("dhi_w_m2", "sunshine_share"))
    beam = (ghi_w_m2 - dhi_w_m2) / scale
    air_c = past.back("air_temp_c", [1, 5, 1 + STEPS_PER_DAY // 2, 1 + STEPS_PER_DAY])
    hpa = past.back("pressure_hpa", [1, 13, 49, *range(STEPS_PER_DAY, FORTNIGHT_STEPS, 48)])
    signs = {
        "dhi_w_m2": [dhi_w_m2[:, 0] / scale[:, 0], beam[:, 0], _weighted(beam, scale)],
        "sunshine_share": [
            past.latest("sunshine_share")[0] + 0 * scale[:, 0],
            _weighted(sunshine[:, :4], scale[:, :4]),
        ],
        "air_temp_c": list(air_c[:, 0] - air_c[:, 1:].T),
        "pressure_hpa": [*(hpa[:, 0] - hpa[:, 1:3].T), hpa[:, 0] - _weighted(hpa, 1 + 0 * hpa)],
        "wind_m_s": [past.back("wind_m_s", [1])[:, 0]],
    }
    return {column: np.stack(rows) for column, rows in signs.items()}


def _fortnight(past: Past) -> Floats:
    """Return the last fortnight's index, shrunk towards the typical one if few days are known."""
    days = np.isfinite(past.back(GHI, range(1, FORTNIGHT_STEPS, STEPS_PER_DAY // 2))).sum(1) / 2
    share = days / (days + _PRIOR_DAYS * (1 - days * STEPS_PER_DAY / FORTNIGHT_STEPS))
    departure = np.nan_to_num(past.sky_index(FORTNIGHT_STEPS) - TYPICAL_CLEAR_SKY_INDEX)
    return np.asarray(TYPICAL_CLEAR_SKY_INDEX + share * departure)


def _weighted(values: Floats, weights: Floats) -> Floats:
    """Return the weighted mean of each row, ignoring NaN."""
    total = np.nansum(weights + 0 * values, axis=1)
    return np.asarray(np.nansum(values * weights, axis=1) / np.where(total > 0, total, np.nan))


def _or(values: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(values), otherwise, values)
