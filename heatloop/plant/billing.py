"""The billing periods of a peak charge."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd

from heatloop.core.timebase import STEP, STEPS_PER_DAY

PeakPeriod = Literal["30d", "month", "year"]

NOMINAL_STEPS = {
    "30d": 30 * STEPS_PER_DAY,
    "month": 365 * STEPS_PER_DAY // 12,
    "year": 365 * STEPS_PER_DAY,
}
"""The control steps of a period where there is no calendar, as in an exported FMU."""


class Period(NamedTuple):
    """A billing period, in control steps from the start of a run. It may have begun before."""

    first: int
    end: int

    def share_until(self, steps: int) -> float:
        """Return the share of it that a run of so many steps covers."""
        return (min(self.end, steps) - max(self.first, 0)) / (self.end - self.first)


@dataclass(frozen=True)
class Billing:
    """The billing periods of one run. Calendar periods follow the site's clock.

    Periods of 30 days, and any periods if `start` is unknown, count from the run's start.
    """

    kind: PeakPeriod
    timezone: str = "UTC"
    start: pd.Timestamp | None = None

    def period_of(self, step: int) -> Period:
        """Return the period in which a control step lies."""
        if self.kind == "30d" or self.start is None:
            length = NOMINAL_STEPS[self.kind]
            return Period(step - step % length, step - step % length + length)
        now = (self.start + step * STEP).tz_convert(self.timezone)
        is_monthly = self.kind == "month"
        first = pd.Timestamp(now.year, now.month if is_monthly else 1, 1)
        ends = first, first + pd.DateOffset(months=1 if is_monthly else 12)
        zoned = (end.tz_localize(self.timezone, True, "shift_forward") for end in ends)
        return Period(*(-((self.start - end) // STEP) for end in zoned))
