"""The input of every forecast model: the weather history as seen from the forecast's origin.

All access counts back from the origin, so that no model can see a later value.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from heatloop.core.numerics.arrays import Floats, Ints
from heatloop.core.timebase import STEPS_PER_DAY
from heatloop.forecast.history import History
from heatloop.series.steps import LONGEST_WAIT_STEPS, step_time
from heatloop.series.weather.sun import Sun, SunPath

GHI = "ghi_w_m2"
YEAR_STEPS = 365 * STEPS_PER_DAY
MEMORY_STEPS = 3 * YEAR_STEPS
"""The longest history that any model uses, in control steps."""


@dataclass(frozen=True)
class Past:
    """The weather history and the sun, as seen from many forecast origins at once.

    The arrays that it returns have a row per origin, and NaN where nothing is known.
    """

    origins: Ints
    """The step number at which each forecast starts, in ascending order."""
    sun: Sun
    histories: Mapping[str, History]

    @property
    def now(self) -> pd.Timestamp:
        """The time of the last origin."""
        return step_time(int(self.origins[-1]))

    def earlier(self, lags: Ints) -> "Past":
        """Return the past as seen from origins that lie `lags` steps before `now`."""
        assert (lags >= 0).all()
        return replace(self, origins=self.origins[-1] - lags)

    def back(self, column: str, lags: ArrayLike) -> Floats:
        """Return a quantity `lags` steps before each origin; lag 1 is the step just ended."""
        origins, lags = self.origins[:, None], np.asarray(lags)
        assert (lags >= 1).all()
        return self.histories[column].known_at(origins, origins - lags)

    def last(self, column: str, steps: int) -> Floats:
        """Return a quantity over the `steps` steps that end at `now`, oldest first."""
        return np.asarray(self.earlier(np.zeros(1, int)).back(column, np.arange(steps, 0, -1))[0])

    def latest(self, column: str) -> tuple[Floats, Floats]:
        """Return the last value complete at each origin, and 1.0 where the next row has begun."""
        return self.histories[column].latest_at(self.origins)

    def sun_at(self, leads: ArrayLike) -> SunPath:
        """Return the sun's path `leads` steps after each origin; lead 0 is the first step."""
        steps = self.origins[:, None] + np.asarray(leads)
        first = int(steps.min())
        path = self.sun.path(step_time(first), int(steps.max()) - first + 1)
        return SunPath(*(field[steps - first] for field in vars(path).values()))

    def sky_index(self, steps: int) -> Floats:
        """Return the energy-weighted clear-sky index of the `steps` steps before each origin."""
        lags = np.arange(1, min(steps, LONGEST_WAIT_STEPS) + 1)
        sums = _energies(self.sun_at(-lags), self.back(GHI, lags)).sum(axis=-1)
        # Earlier steps are settled, so that one running sum serves all forecasts.
        first, end = int(self.origins[0]) - steps, int(self.origins[-1]) - len(lags)
        path = self.sun.path(step_time(first), end - first)
        settled = _energies(path, self.histories[GHI].between(first, end))
        running = np.pad(settled.cumsum(axis=1), ((0, 0), (1, 0)))
        ends = self.origins - first
        arrived, clear = sums + running[:, ends - len(lags)] - running[:, ends - steps]
        return np.asarray(arrived / np.where(clear > 1, clear, np.nan))


def _energies(path: SunPath, ghi_w_m2: Floats) -> Floats:
    """Stack measured and clear-sky GHI, both zero where the clear-sky index is undefined."""
    index = path.clear_sky_index(ghi_w_m2)
    return np.nan_to_num(np.stack([index, 0 * index + 1]) * path.clear_ghi_w_m2)
