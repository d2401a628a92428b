"""Weekly schedules on the site's clock, for demands that come in shifts."""

import re
from collections.abc import Sequence
from datetime import time
from typing import Annotated, Any, Literal, get_args

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, field_validator

from heatloop.components.protocol.disturbances import Surroundings
from heatloop.core.io.tomlfile import Table
from heatloop.core.numerics.maths import Number

_DAY_MINUTES = 24 * 60
WEEK_MINUTES = 7 * _DAY_MINUTES
_A_MONDAY = np.datetime64("2024-01-01")
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?|24:00(?::00)?")


def _time_of_day(value: Any) -> time:
    """pydantic would read `start = 6` as six seconds past midnight, and refuse "24:00"."""
    clock = _CLOCK.fullmatch(str(value).strip())
    if not clock:
        raise ValueError(f'should be a time on the site\'s clock, such as "06:00", not {value}')
    return time(int(clock[1] or 0), int(clock[2] or 0))


TimeOfDay = Annotated[time, BeforeValidator(_time_of_day)]


class WeeklyPeriod(Table):
    """A period that returns every week."""

    days: tuple[Weekday, ...] = Field(default=WEEKDAYS, min_length=1)
    """The days on which it starts."""
    start: TimeOfDay = time(0)
    end: TimeOfDay = time(0)
    """If it is at or before `start`, the period ends on the next day."""

    @field_validator("days", mode="before")
    @classmethod
    def _short_names(cls, days: Any) -> Any:
        short = dict(zip(_DAY_NAMES, WEEKDAYS, strict=True))
        names = (str(day).lower() for day in (days if isinstance(days, list | tuple) else [days]))
        return [short.get(name, name) for name in names]

    def covers(self, week_minute: Number) -> Number:
        """Return 1 for a minute of the week that lies within the period, and otherwise 0."""
        length = (_minute(self.end) - _minute(self.start)) % _DAY_MINUTES or _DAY_MINUTES
        covered: Number = 0
        for day in dict.fromkeys(self.days):
            begins = WEEKDAYS.index(day) * _DAY_MINUTES + _minute(self.start)
            covered = covered + (week_minute >= begins) * (week_minute < begins + length)
            if begins + length > WEEK_MINUTES:  # it runs on into Monday
                covered = covered + (week_minute < begins + length - WEEK_MINUTES)
        return covered


def week_minutes(surroundings: Surroundings) -> np.ndarray:
    """Return the minutes since Monday 00:00 on the site's clock, in the middle of each step."""
    return minutes_of_week(surroundings.local_times)


def minutes_of_week(local_times: pd.DatetimeIndex) -> np.ndarray:
    """Return the minutes since Monday 00:00 of times on a local clock."""
    clock = local_times.tz_localize(None).to_numpy()
    return np.asarray((clock - _A_MONDAY) // np.timedelta64(1, "m") % WEEK_MINUTES)


def by_shift(
    shifts: Sequence[WeeklyPeriod], values: Sequence[float], week_minute: Number
) -> Number:
    """Return the value that applies at a minute of the week, or at an array of them.

    `values` has the one outside all shifts, and then one for each shift. Where shifts overlap, the
    later one counts.
    """
    chosen = values[0] + 0.0 * week_minute
    for shift, value in zip(shifts, values[1:], strict=True):
        covered = shift.covers(week_minute)
        chosen = covered * value + (1 - covered) * chosen
    return chosen


def _minute(clock: time) -> int:
    return clock.hour * 60 + clock.minute
