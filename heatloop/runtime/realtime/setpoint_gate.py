"""The twin's validation of setpoints that arrive over a link, before the watchdog applies them."""

import logging
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from heatloop.core.events import Event, EventKind
from heatloop.core.messages import Measurement, Setpoints
from heatloop.core.signals import Direction, Signal, Values
from heatloop.runtime.realtime.authority import Note

LONGEST_VALIDITY = pd.Timedelta(days=1)
"""The longest validity that a set may claim. A longer one would in effect disable the watchdog."""
ROUNDING_SHARE = 1e-6
"""The relative tolerance on limits, as a value such as 0.8 is slightly larger as a 32-bit float."""
SCALING_SHARE = 1e-3
"""The tolerance for a PLC's outputs, whose scale, such as 1/27648, is written with few digits."""

_log = logging.getLogger(__name__)


class SetpointGate:
    """A check of each set's sequence number, validity period and values.

    A set is accepted or rejected as a whole, and in PLC mode each point by itself. Rejections are
    counted by reason, and the first of each kind is logged. One that is not a mere repetition is
    given to `note` as an event.
    """

    def __init__(
        self, signals: Sequence[Signal], stale_after_s: float, note: Note = lambda _: None
    ) -> None:
        self._note = note
        self._last_reason: dict[str, str] = {}
        self._setpoints = {s.name: s for s in signals if s.direction is Direction.SETPOINT}
        self._stale_after = pd.Timedelta(seconds=stale_after_s)
        self._taken_at: dict[int, pd.Timestamp] = {}
        self._newest_seq = self._accepted_seq = -1
        self.accepted = 0
        self.rejected: Counter[str] = Counter()

    def note(self, measurement: Measurement) -> None:
        """Register a measurement as one that may be answered, and forget the stale ones."""
        self._taken_at[measurement.seq], self._newest_seq = measurement.time, measurement.seq
        while (
            measurement.time - self._taken_at[oldest := next(iter(self._taken_at))]
            > self._stale_after
        ):
            del self._taken_at[oldest]

    def admits(self, setpoints: Setpoints, now: pd.Timestamp) -> bool:
        """Return whether the set is acceptable at the plant time `now`, and count the result.

        A set without values that has expired is a release, and is no set to be counted.
        """
        is_recent = (
            setpoints.seq is not None and self._accepted_seq <= setpoints.seq <= self._newest_seq
        )
        if is_recent and not setpoints.values and setpoints.valid_until <= now:
            return True
        fault = self._fault_in_time(setpoints, now) or self._fault_in_values(setpoints.values)
        if not fault and setpoints.seq is not None:
            self._accepted_seq = setpoints.seq
        is_single = setpoints.seq is None
        return self._count(fault, next(iter(setpoints.values), "") if is_single else "", now)

    def admits_point(self, name: str, value: float, now: pd.Timestamp) -> bool:
        """Return whether one output of a PLC is acceptable, and count the result."""
        subject = name if name in self._setpoints else ""
        return self._count(self._fault_in_values({name: value}, SCALING_SHARE), subject, now)

    def figures(self) -> dict[str, Any]:
        return {"accepted": self.accepted, "rejected": dict(self.rejected)}

    def _count(self, fault: tuple[str, str] | None, subject: str, now: pd.Timestamp) -> bool:
        if not fault:
            self._last_reason.pop(subject, None)
            self.accepted += 1
            return True
        reason, detail = fault
        self.rejected[reason] += 1
        if self.rejected[reason] == 1:
            _log.warning("setpoints rejected as %s: %s", reason, detail)
        if self._last_reason.get(subject) != reason:
            self._last_reason[subject] = reason
            self._note(Event(now, EventKind.REJECTED, subject, reason, "", detail))
        return False

    def _fault_in_time(self, setpoints: Setpoints, now: pd.Timestamp) -> tuple[str, str] | None:
        """Return (reason, detail) if the sequence number or the validity is wrong, else None."""
        seq, until = setpoints.seq, setpoints.valid_until
        if seq is not None:
            if not 0 <= seq <= self._newest_seq:
                return "out of sequence", f"no measurement has had seq {seq}"
            if seq <= self._accepted_seq:
                return "replayed", f"seq {seq} came after {self._accepted_seq}"
            if seq not in self._taken_at or now - self._taken_at[seq] > self._stale_after:
                return "stale", f"the measurement with seq {seq} is too old"
        if until <= now:
            return "expired", f"valid until {until}, and the plant's time is {now}"
        if until - now > LONGEST_VALIDITY:
            return "valid for too long", f"until {until}, and the plant's time is {now}"
        return None

    def _fault_in_values(
        self, values: Values, tolerance_share: float = ROUNDING_SHARE
    ) -> tuple[str, str] | None:
        """Return (reason, detail) if a value is unknown, not finite or out of range, else None."""
        for name, value in values.items():
            signal = self._setpoints.get(name)
            if signal is None:
                return "unknown", f"the plant has no setpoint {name!r:.80}"
            if not math.isfinite(value):
                return "not finite", name
            rounding = tolerance_share * max(abs(signal.min), abs(signal.max))
            if not signal.min - rounding <= value <= signal.max + rounding:
                return "out of range", f"{name} is {value:g}, not {signal.min:g} to {signal.max:g}"
        return None
