"""The plant's side of a networked loop: the twin publishes measurements and applies setpoints.

Its `SetpointAuthority` decides whose setpoints act. The counterpart is `controller_service`, an
external controller or a PLC.
"""

import logging
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from heatloop.bridge.link import PlantLink
from heatloop.controller.decision import Decision, SetpointSource
from heatloop.core.events import Event, EventKind
from heatloop.core.messages import Measurement, Setpoints
from heatloop.core.signals import Values
from heatloop.core.timebase import STEP_MS
from heatloop.results.run_folder.status import Authority, LinkState, Status
from heatloop.results.safeties import PROVOKED
from heatloop.runtime.realtime.authority import Note, SetpointAuthority, in_minutes
from heatloop.runtime.realtime.pacing import Pacer, short_pauses
from heatloop.runtime.realtime.written_points import WrittenPoints
from heatloop.runtime.simulation import Simulation

REPEAT_S = 1.0
"""The interval at which an unanswered measurement is resent, for a controller that joins late."""
STATUS_S = 0.5
"""The wall-clock interval between two reports of the status."""
RETURN_S, RETURN_WALL_S = 60.0, 5.0
"""The time that a PLC has to come back after a link fault: in plant time, and on the wall clock."""
_POLL_S, _REPEATS_BEFORE_NOTICE = 0.2, 5
_FALLBACKS = (Authority.WATCHDOG, Authority.FAIL_SAFE)

_log = logging.getLogger(__name__)


class Operator:
    """Whoever may hold up the twin between two ticks. This one never does; live control may."""

    is_paused = False
    interrupts = False
    """Whether the wait for the next tick is to end early."""

    def serve(self, timeout_s: float) -> None:
        """Carry out any commands, after waiting up to `timeout_s` for one."""
        if timeout_s:
            time.sleep(timeout_s)

    def before_tick(self) -> None:
        """Take note that the last tick is over, and that the next may begin."""


@dataclass
class TwinService:
    """The loop that runs a simulated plant behind a link, in real time or in lock-step.

    At a `speed`, it sends a measurement each tick and never waits. Without one, it waits for an
    answer to each measurement, of which there is one a control step, or in PLC mode one a tick.
    """

    plant: Simulation
    link: PlantLink
    written: WrittenPoints
    authority: SetpointAuthority
    tick_ms: int
    under_plc: bool
    speed: float | None
    stop: Callable[[], bool]
    note: Note
    on_status: Callable[[Status], None]
    patience_s: float = math.inf
    """The longest wait for an answer, after which the run ends."""
    on_step: Callable[[Measurement, Decision, float], None] = lambda *_: None
    """A callback for each step's measurement, applied decision and response time in seconds."""
    names_its_wait: bool = True
    """Whether to log a message when an answer takes long."""
    operator: Operator = field(default_factory=Operator)
    gave_up: bool = False
    """Whether the run has ended because no answer came within `patience_s`."""

    def __post_init__(self) -> None:
        self._pacer = Pacer(sleep=self._idle)
        self._published_ms: int | None = None
        self._in_charge: Authority | None = None
        self._cut_off_ms, self._status_due, self._excused_until_ms = 0, 0.0, math.inf

    def run(self, await_first: bool) -> Iterator[tuple[pd.Timestamp, np.ndarray]]:
        """Simulate to the end, and yield each tick's start and its rows of true signals and tags.

        If `await_first`, even a paced twin waits for the first answer before its clock starts.
        """
        plant = self.plant
        with short_pauses():
            while not plant.is_over:
                starts_step = plant.elapsed_ms % STEP_MS == 0
                exchanges = starts_step or self.under_plc
                if exchanges or self.speed:
                    self.publish()
                if starts_step:
                    first, has_fallen_back = self.latest, False
                # A PLC gets a tick's result at once, and has the rest of the tick to answer.
                if self.under_plc:
                    self._await_tick()
                if not self._await_turn(exchanges, await_first and not plant.elapsed_ms):
                    return
                now = plant.time
                values, rows = self._simulate_tick()
                yield now, rows

                has_fallen_back |= self.authority.in_charge in _FALLBACKS
                if ends_step := plant.elapsed_ms % STEP_MS == 0:
                    source = SetpointSource.WATCHDOG if has_fallen_back else SetpointSource.OUTSIDE
                    applied = Setpoints(first.time, first.seq, values, plant.time)
                    decision = Decision(applied, source, has_fallen_back)
                    self.on_step(first, decision, self.authority.answer_s)
                if not self.under_plc:
                    self._await_tick()
                if (self.speed or self.under_plc or ends_step) and self.stop():
                    return
            self.operator.before_tick()

    def publish(self, again: bool = False) -> None:
        """Take this tick's measurement, if none has been taken, and send it.

        With `again`, the last readings are sent anew, as forcing or a restored state has left them.
        """
        plant = self.plant
        if again or self._published_ms != plant.elapsed_ms:
            self.latest, self._published_ms = plant.measure(again), plant.elapsed_ms
            self.authority.note(self.latest, plant.elapsed_ms % STEP_MS == 0)
            self._send()

    def set_speed(self, speed: float) -> None:
        """Pace the following ticks at this multiple of the wall clock."""
        self.speed = speed
        self._pacer.halt()

    def status(self) -> Status:
        """Return who is in charge, and the state of the link and of the clock."""
        plant, last_ms = self.plant, self.written.last_write_ms
        if self._is_cut_off or not self.link.connected:
            link = LinkState.CUT if self._is_cut_off else LinkState.DOWN
        elif last_ms is None:
            link = LinkState.WAITING
        else:
            link = LinkState.SILENT if self.authority.in_charge in _FALLBACKS else LinkState.UP
        return Status(
            updated=datetime.now(UTC),
            time=plant.time.to_pydatetime(),
            in_charge=self.authority.in_charge,
            link=link,
            last_write_age_s=None if last_ms is None else (plant.elapsed_ms - last_ms) / 1000,
            paused=self.operator.is_paused,
            speed=self.speed,
            faults=tuple(f"{f.type} {f.subject}" for f in plant.faults.active(plant.scenario_ms)),
            forced=plant.forced,
        )

    def figures(self) -> dict[str, Any]:
        """Return the KPIs of the link, the authority and the pacing, for the run's summary."""
        return {
            **self.authority.figures(),
            "events": self.link.counts(),
            "minutes_cut_off": in_minutes(self._cut_off_ms),
            **(self._pacer.figures() if self.speed else {}),
        }

    def health(self) -> Values:
        """Return the link's present state and the cumulative error counts, for monitoring."""
        figures = self.authority.figures()
        return self.link.health() | {
            "connected": self.link.connected and not self._is_cut_off,
            "rejected": sum(figures["rejected"].values()),
            "watchdog_min": figures["minutes_in_charge"]["watchdog"],
            "overruns": self._pacer.overruns if self.speed else math.nan,
        }

    @property
    def _is_cut_off(self) -> bool:
        """Whether an injected fault interrupts the link in the present tick."""
        return self.plant.faults.link_is_lost(self.plant.scenario_ms)

    def _send(self) -> None:
        if not self._is_cut_off:
            self.link.send(self.latest)

    def _simulate_tick(self) -> tuple[Values, np.ndarray]:
        """Apply what has been written, and return the setpoints and the rows of one tick."""
        plant, authority = self.plant, self.authority
        if self.speed and not self._pacer.is_running:
            self._pacer.start(self.tick_ms / 1000 / self.speed)
        authority.receive(0.0, bool(self.speed))
        values = authority.next_tick(self.written.next_tick(), self.latest, self.speed)
        self._cut_off_ms += self.tick_ms * self._is_cut_off
        self._note_authority()
        rows = plant.advance(values, self.tick_ms // plant.row_ms)
        if tags := list(self.written.tags.values()):
            rows = np.hstack([rows, np.tile(tags, (len(rows), 1))])
        return values, rows

    def _note_authority(self) -> None:
        """Record who takes charge, and a PLC that stays away once a link fault is over."""
        plant, in_charge = self.plant, self.authority.in_charge
        is_disturbed = self._is_cut_off or plant.faults.link_delay_ms(plant.scenario_ms)
        is_excused = bool(is_disturbed) and in_charge in _FALLBACKS
        if is_excused:
            grace_s = max(RETURN_S, RETURN_WALL_S * (self.speed or 0))
            self._excused_until_ms = plant.elapsed_ms + 1000 * grace_s
        is_overdue = in_charge is Authority.FAIL_SAFE and plant.elapsed_ms > self._excused_until_ms
        if in_charge is not self._in_charge or is_overdue:
            self._in_charge, self._status_due = in_charge, 0.0
            self._excused_until_ms = self._excused_until_ms if is_excused else math.inf
            why = PROVOKED if is_excused else "after the link is back" * is_overdue
            self.note(Event(plant.time, EventKind.AUTHORITY, in_charge, "in charge", "", why))

    def _await_tick(self) -> None:
        self._report_status()
        if self._pacer.is_running:
            self._pacer.await_tick(lambda: self.operator.interrupts or self.stop())

    def _idle(self, seconds: float) -> None:
        self.operator.serve(seconds)
        if seconds >= _POLL_S:  # a tick that is not about to begin cannot be delayed
            self._report_status()

    def _await_turn(self, exchanges: bool, must_be_answered: bool) -> bool:
        """Wait while the twin is paused or needs an answer. Return False if the run must end."""
        began = repeated = time.monotonic()
        repeats, authority = 0, self.authority
        self.operator.serve(0.0)
        while True:
            self.operator.before_tick()
            is_paused = self.operator.is_paused
            needs_answer = must_be_answered or (exchanges and not self.speed)
            if not is_paused and (not needs_answer or authority.is_answered or self._is_cut_off):
                break
            self._pacer.halt()
            self.gave_up = time.monotonic() - began > self.patience_s
            if self.gave_up or self.stop():
                return False
            authority.receive(0.0 if is_paused else _POLL_S, bool(self.speed))
            self.operator.serve(_POLL_S if is_paused else 0.0)
            self._report_status()
            began = time.monotonic() if is_paused else began
            if time.monotonic() - repeated > REPEAT_S and not authority.is_answered:
                repeated, repeats = time.monotonic(), repeats + (not is_paused)
                self._send()
                if repeats == _REPEATS_BEFORE_NOTICE and self.names_its_wait and not is_paused:
                    awaited = f"setpoints that answer seq {self.latest.seq}"
                    _log.info("waiting for %s", "the first write" if self.speed else awaited)
        if needs_answer and not self.latest.seq:  # that was the wait for the controller to start
            authority.answer_s = math.nan
        return True

    def _report_status(self) -> None:
        if time.monotonic() >= self._status_due:
            self._status_due = time.monotonic() + STATUS_S
            self.on_status(self.status())
