"""The latest values of a gateway's topics, which go missing when a topic falls silent."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from threading import Lock

from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.mqtt.topics import GatewayTopics
from heatloop.bridge.points import MEASUREMENT_SEQ, MEASUREMENT_TIME
from heatloop.core.signals import Values

_CLOCKS = (MEASUREMENT_SEQ, MEASUREMENT_TIME)
_EXPIRED_AFTER = 3
"""The successive samples that find a value stale before no change of the clock can revive it."""


@dataclass
class _Reading:
    """A point's last value, with the times between which it arrived."""

    value: float
    heard_at: float
    """The time of arrival on the monotonic clock."""
    before: float | None = None
    after: float | None = None
    """The plant times of the samples around its arrival. One wrong time stamp spoils only one."""
    stale_samples: int = 0


class TopicReadings:
    """A thread-safe store of the mapped points, which ages them by `stale_after_s`.

    Age is plant time if the plant's time is mapped, and otherwise wall-clock time. The plant's
    time and `seq` themselves always age by the wall clock. `count` gets an event that names the
    topic whenever one falls silent or stops giving numbers.
    """

    def __init__(self, end: Endpoint, count: Callable[[str, str], None]) -> None:
        self._points, self._count = end.addresses.measured, count
        self._limit_s = end.settings.stale_after_s
        self.topics = GatewayTopics(self._points)
        self._latest = {name: _Reading(math.nan, time.monotonic()) for name in self._points}
        self._heard: set[str] = set()
        self._silent: set[str] = set()
        self._unavailable: set[str] = set()
        self._plant_time: float | None = None
        self._lock = Lock()

    def take(self, topic: str, payload: bytes, retained: bool) -> Values:
        """Store a message's values, and return them.

        The broker repeats a retained value after each reconnection, which makes it no younger.
        """
        values = self.topics.decode_readings(topic, payload)
        with self._lock:
            for name, value in values.items():
                if not (retained and value == self._latest[name].value):
                    self._latest[name] = _Reading(value, time.monotonic(), self._plant_time)
            self._heard |= values.keys()
            missing = [name for name, value in values.items() if math.isnan(value)]
            is_news = bool(set(missing) - self._unavailable)
            self._unavailable = (self._unavailable - values.keys()) | set(missing)
        if is_news:
            self._count(f"no reading on {topic}", f"it has no number for {', '.join(missing)}")
        return values

    def sample(self) -> Values:
        """Return every point's value, with NaN for a stale one, or nothing before any message."""
        with self._lock:
            clock = self._latest.get(MEASUREMENT_TIME)
            if clock and math.isfinite(clock.value):
                self._plant_time = clock.value
            stale = {name: self._is_stale(name) for name in self._points}
            self._report(stale)
            values = {n: math.nan if stale[n] else r.value for n, r in self._latest.items()}
            return values if self._heard else {}

    def watch_clocks(self) -> None:
        """Report a silent time or `seq`, without which no sample is taken that would show it."""
        with self._lock:
            self._report({name: self._is_stale(name) for name in _CLOCKS if name in self._points})

    def _is_stale(self, name: str) -> bool:
        """Date a point's value if it is new, and return whether it is too old to use."""
        reading, now = self._latest[name], self._plant_time
        if now is None or name in _CLOCKS:
            return time.monotonic() - reading.heard_at > self._limit_s
        if reading.after is None:
            reading.after = now
        age_s = min(abs(now - t) for t in (reading.before, reading.after) if t is not None)
        is_stale = age_s > self._limit_s or reading.stale_samples >= _EXPIRED_AFTER
        reading.stale_samples = reading.stale_samples + 1 if is_stale else 0
        return is_stale

    def _report(self, stale: dict[str, bool]) -> None:
        """Count one event for each topic with points that have just become stale."""
        silent = {name for name, is_stale in stale.items() if is_stale}
        if new := silent - self._silent:
            for topic, names in self.topics.names.items():
                if lost := ", ".join(name for name in names if name in new):
                    self._count(f"silent topic {topic}", f"no {lost} for {self._limit_s:g} s")
        self._silent = (self._silent - stale.keys()) | silent
