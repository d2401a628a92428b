"""The plausibility of a plant's time stamps."""

from collections import deque
from collections.abc import Mapping
from enum import Enum, auto
from typing import Any, ClassVar

import pandas as pd

from heatloop.core.messages import Measurement
from heatloop.core.remembering import Remembering, Time
from heatloop.core.timebase import STEP_S

SLACK_S, SLACK_SHARE = STEP_S + 300, 0.2
"""How much further than expected the plant's time may advance between two measurements."""
CONFIRMING = 3
"""The measurements in a row that must agree on a new time before it is followed."""
MOST_DELAYED = 20
"""The measurements in a row that may arrive late, as those in flight do after an outage."""


class Stamp(Enum):
    """The verdict on a measurement's time."""

    PLAUSIBLE = auto()
    IMPLAUSIBLE = auto()
    CHANGED = auto()
    """The plant's clock has been set, and now runs on from the new time."""
    RESTARTED = auto()
    """The time has jumped and `seq` has begun anew, as when a twin in lock-step starts again."""


Seen = tuple[Time, int, float]
"""A measurement's time and `seq`, and the wall-clock time of its arrival in Unix seconds."""


class PlantClock(Remembering):
    """Judges each time stamp by the last good one, and by the wall-clock time between the two.

    `speed` is None if it is unknown. `counts` says whether `seq` is the plant's own counter.
    """

    remembered: ClassVar[Mapping[str, Any]] = {"last": Seen | None}
    portable = ("last",)

    def __init__(self, speed: float | None, counts: bool) -> None:
        self._speed, self._counts = speed, counts
        self._last: Seen | None = None
        self._suspects: list[Seen] = []
        self._recent: deque[Seen] = deque(maxlen=MOST_DELAYED + 1)
        self.jump = pd.Timedelta(0)
        """By how much the clock was set, at the last verdict of `CHANGED`."""

    @property
    def time(self) -> pd.Timestamp | None:
        """The last plausible time."""
        return self._last[0] if self._last else None

    def judge(self, measurement: Measurement, wall_s: float) -> Stamp:
        """Return the verdict on a measurement that has arrived at the Unix time `wall_s`."""
        seen, last = (measurement.time, measurement.seq, wall_s), self._last
        if last is None or self._follows(last, seen) or self._catches_up(last, seen):
            verdict = Stamp.PLAUSIBLE
        elif self._counts and (
            not measurement.seq or (measurement.seq < last[1] and not self._speed)
        ):
            # A twin may wait for this to be answered, so it cannot be confirmed. A PLC that has
            # rebooted looks the same, so at a known speed nothing is forgotten for it.
            verdict = Stamp.CHANGED if self._speed else Stamp.RESTARTED
            passed = pd.Timedelta(seconds=min(max(wall_s - last[2], 0) * (self._speed or 0), 1e8))
            self.jump = measurement.time - last[0] - passed
        else:
            if not (self._suspects and self._follows(self._suspects[-1], seen)):
                self._suspects = []
            if not self._suspects or self._suspects[-1][0] < measurement.time:
                self._suspects.append(seen)
            if len(self._suspects) < CONFIRMING:
                return Stamp.IMPLAUSIBLE
            first, second, *_ = (time for time, *_ in self._suspects)
            verdict, self.jump = Stamp.CHANGED, first - last[0] - (second - first)
        self._last, self._suspects = seen, []
        if verdict is not Stamp.PLAUSIBLE:
            self._recent.clear()
        self._recent.append(seen)
        return verdict

    def _catches_up(self, last: Seen, seen: Seen) -> bool:
        """Return whether a time is ahead of the `last` only because that one arrived late."""
        time, _, wall_s = seen
        return time >= last[0] and any(
            (time - then).total_seconds() <= (wall_s - then_s) * (self._speed or 1) + SLACK_S
            for then, _, then_s in self._recent
        )

    def _follows(self, earlier: Seen, later: Seen) -> bool:
        expected_s = max(later[2] - earlier[2], 0) * (self._speed or 1)
        if self._counts and not self._speed:  # a twin in lock-step takes a step with each `seq`
            expected_s = max(expected_s, min(later[1] - earlier[1] - 1, 10**6) * STEP_S)
        return (
            0 <= (later[0] - earlier[0]).total_seconds() <= (1 + SLACK_SHARE) * expected_s + SLACK_S
        )
