"""Weekly schedules on the site's clock, for demands that come in shifts."""

import re
from collections.abc import Sequence
from datetime import time
from typing import Any, Literal, get_args

import numpy as np
from pydantic import Field, field_validator

from heatloop.components.protocol.disturbances import Surroundings
from heatloop.core.io.tomlfile import Table

_DAY_MINUTES = 24 * 60
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?|24:00(?::00)?")


class WeeklyPeriod(Table):
    """A period that returns every week."""

    days: tuple[Weekday, ...] = Field(default=WEEKDAYS, min_length=1)
    """The days on which it starts."""
    start: time = time(0)
    end: time = time(0)
    """If it is at or before `start`, the period ends on the next day."""

    @field_validator("days", mode="before")
    @classmethod
    def _short_names(cls, days: Any) -> Any:
        short = dict(zip(_DAY_NAMES, WEEKDAYS, strict=True))
        names = (str(day).lower() for day in (days if isinstance(days, list | tuple) else [days]))
        return [short.get(name, name) for name in names]

    @field_validator("start", "end", mode="before")
    @classmethod
    def _time_of_day(cls, value: Any) -> time:
        """pydantic would read `start = 6` as six seconds past midnight, and refuse "24:00"."""
        clock = _CLOCK.fullmatch(str(value).strip())
        if not clock:
            raise ValueError(f'should be a time on the site\'s clock, such as "06:00", not {value}')
        return time(int(clock[1] or 0), int(clock[2] or 0))


def shift_numbers(shifts: Sequence[WeeklyPeriod], surroundings: Surroundings) -> np.ndarray:
    """Return the number of the shift in the middle of each step, or 0 outside all shifts.

    Where shifts overlap, the later one counts.
    """
    numbers = np.zeros(len(surroundings.air_temp_c), dtype=int)
    if not shifts:
        return numbers
    local = surroundings.local_times
    week_minute = (local.day_of_week * _DAY_MINUTES + local.hour * 60 + local.minute).to_numpy()
    for number, shift in enumerate(shifts, start=1):
        length = (_minute(shift.end) - _minute(shift.start)) % _DAY_MINUTES or _DAY_MINUTES
        for day in shift.days:
            begins = WEEKDAYS.index(day) * _DAY_MINUTES + _minute(shift.start)
            numbers[(week_minute - begins) % (len(WEEKDAYS) * _DAY_MINUTES) < length] = number
    return numbers


def _minute(clock: time) -> int:
    return clock.hour * 60 + clock.minute
