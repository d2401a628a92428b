"""The plant's side of a networked loop: the twin publishes measurements and applies setpoints.

Received setpoints must pass the `SetpointGate`, and the `Watchdog` falls back to local rules
wherever no valid ones exist. The counterpart is `controller_service`, or an external controller.
"""

import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from heatloop.bridge.link import PlantLink
from heatloop.controller.decision import Decision, SetpointSource
from heatloop.core.messages import Measurement, Setpoints
from heatloop.core.signals import Values
from heatloop.core.timebase import ROWS_PER_STEP
from heatloop.runtime.realtime.pacing import Pacer, short_pauses
from heatloop.runtime.realtime.setpoint_gate import SetpointGate
from heatloop.runtime.realtime.watchdog import Watchdog
from heatloop.runtime.simulation import Simulation

REPEAT_S = 1.0
"""The interval at which an unanswered measurement is resent, for a controller that joins late."""
_POLL_S, _REPEATS_BEFORE_NOTICE = 0.2, 5

_log = logging.getLogger(__name__)


@dataclass
class TwinService:
    """The loop that runs a simulated plant behind a link, in real time or in lock-step.

    With a `pacer`, it sends a measurement each minute of plant time and never waits. Without one,
    it sends a measurement each control step and waits for the answer.
    """

    plant: Simulation
    link: PlantLink
    gate: SetpointGate
    watchdog: Watchdog
    pacer: Pacer | None
    stop: Callable[[], bool]
    patience_s: float = math.inf
    """The longest wait for an answer, after which the run ends."""
    on_step: Callable[[Measurement, Decision, float], None] = lambda *_: None
    """A callback for each step's measurement, applied decision and response time in seconds."""
    names_its_wait: bool = True
    """Whether to log a message when an answer takes long."""
    _delayed: list[tuple[int, Setpoints]] = field(default_factory=list)
    _sent_at: dict[int, float] = field(default_factory=dict)
    _answer_s: float = math.nan
    gave_up: bool = False
    """Whether the run has ended because no answer came within `patience_s`."""

    def run(self, steps: int, await_first: bool) -> Iterator[tuple[pd.Timestamp, np.ndarray]]:
        """Simulate `steps` control steps, and yield each minute's start time and true signals.

        If `await_first`, even a paced twin waits for the first answer before its clock starts.
        """
        plant, pacer = self.plant, self.pacer
        with short_pauses():
            for minute in range(steps * ROWS_PER_STEP):
                if minute % ROWS_PER_STEP == 0:
                    first = latest = self._publish()
                    self._answer_s, ruled = math.nan, self.watchdog.minutes["watchdog"]
                    if (not pacer or (await_first and minute == 0)) and not self._await_answer(
                        first
                    ):
                        return
                elif pacer:
                    latest = self._publish()
                if pacer and minute == 0:
                    pacer.start()
                self._receive(0.0)
                now = plant.time
                values = self.watchdog.next_minute(now, latest)
                yield now, plant.advance(values, 1)

                if plant.minute % ROWS_PER_STEP == 0:
                    fallback = self.watchdog.minutes["watchdog"] > ruled
                    source = SetpointSource.WATCHDOG if fallback else SetpointSource.OUTSIDE
                    applied = Setpoints(first.time, first.seq, values, plant.time)
                    self.on_step(first, Decision(applied, source, fallback), self._answer_s)
                if pacer:
                    pacer.await_tick(self.stop)
                if (pacer or plant.minute % ROWS_PER_STEP == 0) and self.stop():
                    return

    def figures(self) -> dict[str, Any]:
        """Return the KPIs of the link, the watchdog and the pacing, for the run's summary."""
        return {
            "accepted": self.gate.accepted,
            "rejected": dict(self.gate.rejected),
            "events": self.link.counts(),
            "minutes_in_charge": self.watchdog.minutes,
            "minutes_cut_off": sum(map(self.plant.faults.link_is_lost, range(self.plant.minute))),
            "takeovers": self.watchdog.takeovers,
            **(self.pacer.figures() if self.pacer else {}),
        }

    def health(self) -> Values:
        """Return the link's present state and the cumulative error counts, for monitoring."""
        return self.link.health() | {
            "connected": self.link.connected and not self._cut_off,
            "rejected": sum(self.gate.rejected.values()),
            "watchdog_min": self.watchdog.minutes["watchdog"],
            "overruns": self.pacer.overruns if self.pacer else math.nan,
        }

    @property
    def _cut_off(self) -> bool:
        """Whether an injected fault interrupts the link in the present minute."""
        return self.plant.faults.link_is_lost(self.plant.minute)

    def _publish(self) -> Measurement:
        """Take a measurement, register it with the gate, and send it unless the link is cut."""
        measurement = self.plant.measure()
        self.gate.note(measurement)
        self._sent_at.pop(measurement.seq - ROWS_PER_STEP, None)
        self._sent_at[measurement.seq] = time.monotonic()
        if not self._cut_off:
            self.link.send(measurement)
        return measurement

    def _await_answer(self, measurement: Measurement) -> bool:
        """Wait for setpoints that answer the measurement, and return False if the run must end.

        A set that the gate rejects counts as an answer, and the watchdog then runs that step.
        """
        began = repeated = time.monotonic()
        repeats = 0
        while not self._cut_off and not {measurement.seq, None} & self._receive(_POLL_S):
            self.gave_up = time.monotonic() - began > self.patience_s
            if self.gave_up or self.stop():
                return False
            if time.monotonic() - repeated > REPEAT_S:
                repeated = time.monotonic()
                self.link.send(measurement)
                if (repeats := repeats + 1) == _REPEATS_BEFORE_NOTICE and self.names_its_wait:
                    _log.info("waiting for setpoints that answer seq %d", measurement.seq)
        if measurement.seq == 0:  # that was the wait for the controller to start
            self._answer_s = math.nan
        return True

    def _receive(self, timeout_s: float) -> set[int | None]:
        """Pass received setpoints through the gate to the watchdog, after any injected delay.

        Returns the sequence numbers that have just arrived, with None for a single write.
        """
        minute, arrivals = self.plant.minute, self.link.receive(timeout_s)
        for setpoints, at in [] if self._cut_off else arrivals:
            due = minute + self.plant.faults.link_delay_minutes(minute)
            self._delayed.append((due, _counted_from(self.plant.time, setpoints)))
            if math.isnan(self._answer_s) and setpoints.seq in self._sent_at:
                self._answer_s = at - self._sent_at[setpoints.seq]
        for due, setpoints in self._delayed:
            if due <= minute and self.gate.admits(setpoints, self.plant.time):
                self.watchdog.accept(setpoints)
        self._delayed = [item for item in self._delayed if item[0] > minute]
        return {setpoints.seq for setpoints, _ in arrivals}


def _counted_from(now: pd.Timestamp, setpoints: Setpoints) -> Setpoints:
    """Let a single write's validity begin `now`. It is stamped with the last measurement's time,
    and the twin has simulated the minute after that before the write can act."""
    if setpoints.seq is not None:
        return setpoints
    return replace(setpoints, time=now, valid_until=now + (setpoints.valid_until - setpoints.time))
