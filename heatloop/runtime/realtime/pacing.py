"""Soft real-time pacing, which holds the twin's plant time to a multiple of wall-clock time.

Each tick is due at a fixed time on the monotonic clock, so delays do not accumulate as drift.
"""

import gc
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from heatloop.core.timebase import STEP_S

DEADLINE_SHARE = 1 / 3
"""The largest share of a paced step that the controller may use, as the plant runs on meanwhile."""
LONGEST_SLEEP_S = 0.2
"""The longest sleep between two checks for a stop request."""
_SWITCH_INTERVAL_S = 0.001


def paced_deadline_s(deadline_s: float, speed: float | None) -> float:
    """Return the controller's deadline, capped at its share of a step if the run is paced."""
    return min(deadline_s, DEADLINE_SHARE * STEP_S / speed) if speed else deadline_s


class Pacer:
    """A clock whose ticks are a fixed wall-clock time apart, from its `start` until its `halt`.

    After a late tick, it does not sleep until it has caught up.
    """

    def __init__(
        self, now: Callable[[], float] = time.monotonic, sleep: Callable[[float], None] = time.sleep
    ) -> None:
        self._now, self._sleep = now, sleep
        self._began = self._period_s = 0.0
        self._ticks = self.overruns = 0
        self._late_s: Counter[float] = Counter()
        """A histogram of the ticks' lateness to three digits, which does not grow with the run."""
        self.is_running = False

    def start(self, period_s: float) -> None:
        """Start a schedule of ticks at the present time."""
        self._began, self._period_s, self._ticks, self.is_running = self._now(), period_s, 0, True

    def halt(self) -> None:
        self.is_running = False

    def await_tick(self, stop: Callable[[], bool]) -> None:
        """Sleep until the next tick is due, and record jitter and overruns. `stop` halts it."""
        self._ticks += 1
        due = self._began + self._ticks * self._period_s
        self.overruns += self._now() > due
        while (left_s := due - self._now()) > 0:
            if stop():
                self.halt()
                return
            self._sleep(min(left_s, LONGEST_SLEEP_S))
        self._late_s[round(float(f"{-left_s:.3g}"), 6) + 0.0] += 1

    def figures(self) -> dict[str, Any]:
        """Return the number of overruns, and the median, 99th percentile and maximum jitter."""
        late_s: list[Any] = [None] * 3
        if self._late_s:
            values, counts = list(self._late_s), list(self._late_s.values())
            late_s = np.percentile(
                values, [50, 99, 100], weights=counts, method="inverted_cdf"
            ).tolist()
        keys = ("jitter_s_p50", "jitter_s_p99", "jitter_s_max")
        return {"overruns": self.overruns, **dict(zip(keys, late_s, strict=True))}


@contextmanager
def short_pauses() -> Iterator[None]:
    """Shorten the interpreter's own pauses, so that they do not delay a tick or an answer.

    A full garbage collection walks every object created at start-up, which takes 100 ms, so those
    objects are frozen. A transport's thread may hold the GIL for 5 ms at a time, so the switch
    interval is reduced.
    """
    usual_s = sys.getswitchinterval()
    gc.collect()
    gc.freeze()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    try:
        yield
    finally:
        sys.setswitchinterval(usual_s)
        gc.unfreeze()
