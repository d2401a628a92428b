"""The process image: what the outside has written to the twin's points since its last tick."""

import math
import time
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field
from threading import Condition
from typing import NamedTuple

from heatloop.core.signals import Values

MAX_CHANGES = 100_000
"""The most changes that wait for one tick. Beyond that, the oldest go unrecorded."""
MAX_UNKNOWN = 100
"""The most names of unknown points that wait for one tick."""


class Change(NamedTuple):
    """A write that gave a point another value than it had."""

    name: str
    value: float
    at: float
    """The wall-clock time of its arrival, in Unix seconds."""


@dataclass
class Scan:
    """The writes between two looks at the image."""

    written: Values = field(default_factory=dict)
    """The last value of each point that was written, whether it changed or not."""
    risen: set[str] = field(default_factory=set)
    """The points that went from false to true, even if they have fallen again."""
    changes: deque[Change] = field(default_factory=lambda: deque(maxlen=MAX_CHANGES))
    unrecorded: int = 0
    """The number of changes that found no room."""


class ProcessImage:
    """A thread-safe buffer between a transport, which writes at any rate, and the twin's ticks.

    Its memory is bounded, and no rate of writes to one point can displace another's last value.
    Changes are noted for the `known` points.
    """

    def __init__(self, known: Collection[str]) -> None:
        self._last: dict[str, float | None] = dict.fromkeys(known)
        self._scan, self._was_written = Scan(), Condition()

    def write(self, values: Values) -> None:
        now = time.time()
        with self._was_written:
            scan = self._scan
            for name, value in values.items():
                if name in self._last or len(scan.written) < len(self._last) + MAX_UNKNOWN:
                    scan.written[name] = value
                if name not in self._last or _is_same(before := self._last[name], value):
                    continue
                self._last[name] = value
                scan.unrecorded += len(scan.changes) == MAX_CHANGES
                scan.changes.append(Change(name, value, now))
                if value > 0.5 and not (before or 0) > 0.5:
                    scan.risen.add(name)
            self._was_written.notify_all()

    def assume(self, values: Values) -> None:
        """Count later changes and edges from these values, as after a restored state."""
        with self._was_written:
            self._last |= {name: value for name, value in values.items() if name in self._last}

    def take(self, timeout_s: float = 0.0) -> Scan:
        """Return the writes since the last call, after waiting up to `timeout_s` for one."""
        with self._was_written:
            self._was_written.wait_for(lambda: self._scan.written, timeout_s)
            scan, self._scan = self._scan, Scan()
        return scan


def _is_same(before: float | None, value: float) -> bool:
    return before is not None and (before == value or (math.isnan(before) and math.isnan(value)))
