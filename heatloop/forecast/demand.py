"""The forecast of a heat demand or an electric load from its own history.

It has three parts: a profile over the week, a slope against the cold of the air, and the latest
error, which fades.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from heatloop.core.numerics.arrays import Floats
from heatloop.core.remembering import PART, Remembering
from heatloop.core.timebase import STEP, STEPS_PER_DAY, STEPS_PER_HOUR, step_index
from heatloop.forecast.history import History
from heatloop.series.steps import step_number

KEPT_DAYS, HALF_LIFE_DAYS = 42, 14.0
"""The length of the history, and the age at which a day has half its weight."""
SAME_KIND, OTHER_KIND = 0.3, 0.002
"""The weights, against that of the same weekday, of another working day and of any other day."""
HEATING_LIMIT_C = 15.0
SLOPE_PRIOR_K2 = 50.0
"""The ridge that keeps the slope at zero until the air has varied."""
RECENT_STEPS = 14 * STEPS_PER_DAY
"""The steps over which the errors are judged."""
HIGH_QUANTILE = 0.99


class DemandForecast(NamedTuple):
    """Arrays by step, with NaN where the history tells nothing."""

    mean_kw: Floats
    margin_kw: Floats
    """How far the `HIGH_QUANTILE` lies above the mean."""


class DemandOutlook(Remembering):
    """Learns one demand from the plant's readings, preceded by the past rows of any file."""

    remembered: ClassVar[Mapping[str, Any]] = {"history": PART}
    portable = ("history",)

    def __init__(self, timezone: str, filed_kw: pd.Series | None = None) -> None:
        self._timezone = timezone
        self._history = History(filed_kw, KEPT_DAYS * STEPS_PER_DAY)

    def observe(self, time: pd.Timestamp, demand_kw: float | None) -> None:
        """Record the step that starts at `time`. The file's later rows stay hidden."""
        self._history.close_file(step_number(time) + 1)
        self._history.observe(step_number(time), demand_kw)

    def known_days(self, now: pd.Timestamp) -> float:
        """Return the length of its history in days, without the gaps."""
        return float(np.isfinite(self._past_kw(now)).sum()) / STEPS_PER_DAY

    def ahead(self, now: pd.Timestamp, past_air_c: Floats, air_c: Floats) -> DemandForecast:
        """Forecast the steps of `air_c` from `now`. `past_air_c` has the `KEPT_DAYS` before."""
        past_kw, count = self._past_kw(now), KEPT_DAYS * STEPS_PER_DAY
        local = step_index(now - count * STEP, count + len(air_c)).tz_convert(self._timezone)
        slots = np.asarray(local.hour * STEPS_PER_HOUR + local.minute * STEPS_PER_HOUR // 60)
        weekdays, is_known = np.asarray(local.day_of_week), np.isfinite(past_kw)
        weights = is_known * 0.5 ** (np.arange(count, 0, -1) / STEPS_PER_DAY / HALF_LIFE_DAYS)

        def summed(values: Floats) -> Floats:
            """Return each step's weighted sum over the like steps of the history."""
            table = np.zeros((7, STEPS_PER_DAY))
            np.add.at(table, (weekdays[:count], slots[:count]), weights * np.nan_to_num(values))
            return np.asarray((_LIKENESS @ table)[weekdays, slots])

        # Each past step is left out of its own profile, so that its error is a forecast's.
        own = np.append(weights, np.zeros_like(air_c))
        total = summed(np.ones(count)) - own
        total[total < 1e-9] = np.nan

        def profile(values: Floats) -> Floats:
            padded = np.append(np.nan_to_num(values), np.zeros_like(air_c))
            return (summed(values) - own * padded) / total

        cold_k = np.maximum(HEATING_LIMIT_C - np.append(past_air_c, air_c), 0)
        has_air = np.isfinite(cold_k)
        cold_k = np.where(has_air, cold_k, cold_k[has_air].mean())
        usual_kw, colder_k = profile(past_kw), np.nan_to_num(cold_k - profile(cold_k[:count]))
        above_kw, before_k = np.nan_to_num(past_kw - usual_kw[:count]), colder_k[:count]
        slope = (weights * before_k) @ above_kw / (weights @ before_k**2 + SLOPE_PRIOR_K2)
        fitted_kw = usual_kw + slope * colder_k * (usual_kw > 0)
        errors_kw = (past_kw - fitted_kw[:count])[-RECENT_STEPS:]
        carried, margin_kw = _persistence(errors_kw, len(air_c))
        mean_kw = fitted_kw[count:] + carried * np.nan_to_num(errors_kw[-1])
        return DemandForecast(np.maximum(mean_kw, 0), margin_kw)

    def _past_kw(self, now: pd.Timestamp) -> Floats:
        return self._history.between(step_number(now) - KEPT_DAYS * STEPS_PER_DAY, step_number(now))


def _persistence(errors_kw: Floats, steps: int) -> tuple[Floats, Floats]:
    """Return the share of the last error that is left at each lead, and the margin there.

    The errors are taken as a first-order autoregression, with the quantile of their innovations.
    """
    pairs = np.array([errors_kw[:-1], errors_kw[1:]])
    before, after = pairs[:, np.isfinite(pairs).all(axis=0)]
    if not before.any():
        return np.zeros(steps), np.zeros(steps)
    kept = float(np.clip(before @ after / (before @ before), 0, 0.99))
    carried = np.power(kept, np.arange(1.0, steps + 1), dtype=np.float64)
    next_kw = max(float(np.quantile(after - kept * before, HIGH_QUANTILE)), 0)
    return carried, next_kw * np.sqrt((1 - carried**2) / (1 - kept**2))


_LIKENESS = np.full((7, 7), OTHER_KIND)
_LIKENESS[:5, :5] = SAME_KIND
np.fill_diagonal(_LIKENESS, 1.0)
