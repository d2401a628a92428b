"""Soft real time: ticks on the monotonic clock, each due at a fixed time so that none drifts."""

import gc
import sys
import time
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from heatloop.core.timebase import ROW_S, STEP_S

DEADLINE_SHARE = 1 / 3
"""Of a paced step, the most that the controller may take: the plant moves on meanwhile."""
LONGEST_SLEEP_S = 0.2
_SWITCH_INTERVAL_S = 0.001


def paced_deadline_s(deadline_s: float, speed: float | None) -> float:
    return min(deadline_s, DEADLINE_SHARE * STEP_S / speed) if speed else deadline_s


class Pacer:
    """A tick for each minute of plant time. After a late one it hurries until it has caught up."""

    def __init__(
        self,
        speed: float,
        now: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self.tick_s, self._now, self._sleep = ROW_S / speed, now, sleep
        self._began = now()
        self._late_s = array("d")
        self.overruns = 0

    def start(self) -> None:
        self._began = self._now()

    def await_tick(self, stop: Callable[[], bool]) -> None:
        due = self._began + (len(self._late_s) + 1) * self.tick_s
        self.overruns += self._now() > due
        while (left_s := due - self._now()) > 0:
            if stop():
                return
            self._sleep(min(left_s, LONGEST_SLEEP_S))
        self._late_s.append(-left_s)

    def figures(self) -> dict[str, Any]:
        late_s = np.percentile(self._late_s, [50, 99, 100]).tolist() if self._late_s else [None] * 3
        keys = ("jitter_s_p50", "jitter_s_p99", "jitter_s_max")
        return {"overruns": self.overruns, **dict(zip(keys, late_s, strict=True))}


@contextmanager
def short_pauses() -> Iterator[None]:
    """Keep Python itself from holding up a tick or an answer.

    A full garbage collection walks every object that start-up made, which takes 100 ms, and a
    transport's thread may keep the interpreter for 5 ms at a time.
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
