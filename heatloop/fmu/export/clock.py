"""A site's local time as a CasADi expression of Unix time, with its daylight saving time."""

from bisect import bisect_left
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo

import casadi as ca

from heatloop.components.schedule import WEEK_MINUTES
from heatloop.core.numerics.maths import Number
from heatloop.core.timebase import YEARS

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_MONDAY_S = 4 * 86400
"""The Unix time of the first Monday 00:00, as the epoch is a Thursday."""
_SEARCH_S = 3 * 86400
"""The interval at which a time zone is sampled. No zone changes its offset twice within it."""


def week_minute(timezone: str, unix_s: Number) -> Number:
    """Return the whole minutes since Monday 00:00 in a time zone."""
    offset_s, changes = _offsets(timezone)
    local_s = unix_s + offset_s + sum(by_s * (unix_s >= at_s) for at_s, by_s in changes)
    minutes = ca.floor((local_s - _FIRST_MONDAY_S) / 60)
    return minutes - WEEK_MINUTES * ca.floor(minutes / WEEK_MINUTES)


@cache
def _offsets(timezone: str) -> tuple[float, list[tuple[float, float]]]:
    """Return a zone's first UTC offset within `YEARS`, and the time and size of each change."""
    zone = ZoneInfo(timezone)

    def offset_s(unix_s: int) -> float:
        local = (_EPOCH + timedelta(seconds=unix_s)).astimezone(zone)
        return (local.utcoffset() or timedelta()).total_seconds()

    def changes(begin_s: int) -> Iterator[tuple[float, float]]:
        before_s, after_s = offset_s(begin_s), offset_s(begin_s + _SEARCH_S)
        if before_s != after_s:
            seconds = range(begin_s, begin_s + _SEARCH_S + 1)
            later_s = bisect_left(seconds, True, key=lambda at_s: offset_s(at_s) != before_s)
            yield float(begin_s + later_s), after_s - before_s

    first_s, last_s = (
        round((datetime(year, 1, 1, tzinfo=UTC) - _EPOCH).total_seconds())
        for year in (YEARS.start, YEARS.stop)
    )
    samples = range(first_s, last_s, _SEARCH_S)
    return offset_s(first_s), [change for begin_s in samples for change in changes(begin_s)]
