"""The spot prices over the MPC's horizon: day-ahead prices once published, and estimates beyond."""

from collections.abc import Mapping
from datetime import datetime, time, timedelta
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from heatloop.core.numerics.arrays import Floats
from heatloop.core.remembering import PART, Remembering
from heatloop.core.timebase import STEPS_PER_DAY
from heatloop.forecast.history import History
from heatloop.plant.grid import Grid
from heatloop.series.market import MAX_PRICE_EUR_MWH
from heatloop.series.prices import Prices
from heatloop.series.steps import step_number

REPEATED = "prices stale: repeating the day before"
AVERAGED = "prices stale: using the mean of the known prices"

_KEPT_STEPS = 30 * STEPS_PER_DAY


class PriceOutlook(Remembering):
    """The price forecaster of a control loop, fed from a file and by the plant.

    If `perfect` is set, prices are known before their publication, whose time `grid` has.
    """

    remembered: ClassVar[Mapping[str, Any]] = {"history": PART}
    portable = ("history",)

    def __init__(
        self, prices: Prices | None, perfect: bool = False, grid: Grid | None = None
    ) -> None:
        self._history = History(prices.spot_eur_mwh if prices else None, _KEPT_STEPS)
        self._perfect, self._grid = perfect, grid or Grid()

    def refile(self, prices: Prices) -> None:
        """Load a newer version of the price file."""
        self._history.refile(prices.spot_eur_mwh)

    def observe(self, time: pd.Timestamp, spot_eur_mwh: float | None) -> None:
        """Note the price that the plant reported for the step that starts at `time`."""
        if spot_eur_mwh is not None and abs(spot_eur_mwh) <= MAX_PRICE_EUR_MWH:
            self._history.observe(step_number(time), spot_eur_mwh)

    def ahead(self, now: pd.Timestamp, steps: int) -> tuple[Floats | None, list[str]]:
        """Return the prices of `steps` steps from `now` in EUR/MWh, and the fallback flags.

        An unknown price repeats that of the day before or, failing that, is the mean of the known
        ones. The prices are None if none is known at all.
        """
        first = step_number(now)
        known_end = (
            first + steps if self._perfect else step_number(_published_until(now, self._grid))
        )
        published = known_end - first
        # `ahead` and `day_before` are views of one array, so that a repeat can be repeated.
        prices = self._history.between(first - STEPS_PER_DAY, first + steps)
        ahead, day_before = prices[STEPS_PER_DAY:], prices[:steps]
        ahead[published:] = np.nan
        overdue = np.isnan(ahead[:published])
        for start in range(0, steps, STEPS_PER_DAY):
            day = slice(start, start + STEPS_PER_DAY)
            np.copyto(ahead[day], day_before[day], where=np.isnan(ahead[day]))

        unknown = np.isnan(ahead)
        flags = [REPEATED] if (overdue & ~unknown[:published]).any() else []
        if unknown.any():
            mean_eur_mwh = self._history.mean_before(known_end)
            if mean_eur_mwh is None:
                return None, []
            ahead[unknown] = mean_eur_mwh
            flags.append(AVERAGED)
        return ahead, flags


def _published_until(now: pd.Timestamp, grid: Grid) -> pd.Timestamp:
    """Return the midnight at which the prices that are public at `now` end."""
    local = now.tz_convert(grid.market_timezone)
    date = local.date() + timedelta(days=2 if local.time() >= grid.prices_published else 1)
    return pd.Timestamp(datetime.combine(date, time.min, local.tzinfo))
