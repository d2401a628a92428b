"""What the controller writes to the plant: sets, their repetition, a ramp, and the release."""

import time
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import pandas as pd

from heatloop.bridge.controller_link import ControllerLink
from heatloop.core.messages import Measurement, Setpoints
from heatloop.core.remembering import Remembering, Time
from heatloop.core.signals import Values
from heatloop.runtime.realtime.watchdog import HAND_BACK_MINUTES

CROSSING_S = 0.5
"""The time after an answer in which a repeated measurement is taken to have crossed it in transit.

A later repetition means that the answer was lost.
"""
_MINUTE = pd.Timedelta(minutes=1)


class Commands(Remembering):
    """The sender of a controller's sets. `before_sending` gets the expiry of each."""

    remembered: ClassVar[Mapping[str, Any]] = {"values": Values, "valid_until": Time | None}

    def __init__(
        self, link: ControllerLink, before_sending: Callable[[pd.Timestamp], None]
    ) -> None:
        self._link, self._before_sending = link, before_sending
        self.values: Values = {}
        """The setpoints of the present step. There are none while the plant is released."""
        self.valid_until: pd.Timestamp | None = None
        self._ramp: tuple[pd.Timestamp, Values] | None = None
        self._sent: Setpoints | None = None
        self._sent_at, self._connections = 0.0, 0

    def in_force(self, now: pd.Timestamp) -> Values:
        """Return the setpoints that have not expired by the plant time `now`."""
        return self.values if self.valid_until and now < self.valid_until else {}

    def command(self, to: Measurement, setpoints: Setpoints, ramp_from: Values | None) -> None:
        """Answer a measurement with a new set. With `ramp_from`, the plant is led there from those
        values in equal steps of a minute, which is a bumpless transfer."""
        self.values, self.valid_until = setpoints.values, setpoints.valid_until
        self._ramp = (to.time, ramp_from) if ramp_from else self._ramp
        self._send(to)

    def release(self, to: Measurement) -> None:
        """Tell the plant that no setpoints are in force."""
        self.forget()
        self._send(to)

    def forget(self) -> None:
        """Give up the present set without a word, as another controller has the plant."""
        self.values, self.valid_until, self._ramp, self._sent = {}, None, None, None

    def follow_up(self, measurement: Measurement, heard_at: float) -> None:
        """Within a step, send the ramp's next value, or a set that the plant may have missed."""
        sent = self._sent
        is_lost = sent and measurement.seq == sent.seq and heard_at > self._sent_at + CROSSING_S
        is_new = self._link.counts().get("connections") != self._connections
        is_ramping = sent and self._ramp and measurement.time - sent.time >= _MINUTE
        is_refused = sent and self._link.refused and heard_at > self._sent_at + CROSSING_S
        if is_lost or is_refused or is_ramping or (is_new and (sent or self.values)):
            self._send(measurement)

    def _send(self, to: Measurement) -> None:
        values, link = self.values, self._link
        if self._ramp:
            began, start = self._ramp
            minutes = (to.time - began) // _MINUTE + 1  # not positive if the clock was set back
            left = max(1 - minutes / HAND_BACK_MINUTES, 0) if minutes > 0 else 0
            values = {name: v + left * (start.get(name, v) - v) for name, v in values.items()}
            self._ramp = self._ramp if left else None
        if self.valid_until:
            self._before_sending(self.valid_until)
        self._connections = link.counts().get("connections", 0) if link.connected else -1
        self._sent = Setpoints(to.time, to.seq, values, self.valid_until or to.time)
        link.send(self._sent)
        self._sent_at = time.monotonic()
