"""The record of a controller that runs alone. Nothing in it can stop control."""

import logging
import time
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from heatloop.controller.decision import Decision
from heatloop.core.events import Event, EventKind
from heatloop.core.messages import Measurement
from heatloop.core.remembering import Remembering, Time
from heatloop.core.timebase import STEP, iso
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.journals import EventTable
from heatloop.results.run_folder.recorders import ControlRecord
from heatloop.results.run_folder.rotation import Records
from heatloop.results.run_folder.service_status import ServiceStatus, write_service_status
from heatloop.results.run_folder.tables import LINK_COLUMNS, SignalTable
from heatloop.results.summary import Summary
from heatloop.runtime.scenario.inputs import ControllerInputs
from heatloop.runtime.service.controller_service import ControllerService, Observer, Standing

STATUS_S = 2.0
"""The wall-clock interval at which `service.json` is written, and failed writes are tried again."""

_log = logging.getLogger(__name__)


class ServiceRecord(Observer, Remembering):
    """Writes the tables, the events and the status, and counts the run across restarts."""

    remembered: ClassVar[Mapping[str, Any]] = {
        "first": Time | None,
        "last": Time | None,
        "origin": Time | None,
        "steps": int,
        "sets_before": int,
        "steps_by_state": dict[str, int],
    }
    portable = tuple(remembered)

    def __init__(
        self, path: Path, inputs: ControllerInputs, service: ControllerService, deadline_s: float
    ) -> None:
        self._path, self._service, self._scenario = path, service, inputs.scenario
        self.records = records = Records(path, inputs.scenario.retain_mb)
        signals = inputs.plant.signals(spot_prices=True)
        self._decisions = ControlRecord(path, signals, deadline_s, records)
        self._link = SignalTable(path / folder.LINK, LINK_COLUMNS, records=records)
        self._events = EventTable(path / folder.EVENTS, records)
        self._first: pd.Timestamp | None = None
        self._last: pd.Timestamp | None = None
        start = inputs.scenario.start
        self._origin = pd.Timestamp(start) if start else None
        """The time from which the scenario's days count. It moves with the plant's clock."""
        self.steps = self._earlier_sets = 0
        self._steps_by_state: dict[str, int] = {}
        self._shown: Standing | None = None
        self._status_due = 0.0
        self.watchers: list[Observer] = []
        self.status = self._status()
        """The latest status, which another thread may read."""
        self.renewed_at = time.monotonic()
        self.decision_watchers: list[Callable[[Decision, float], None]] = []
        self._refused: str | None = None

    @property
    def sets_before(self) -> int:
        """The sets that the plant has taken, which the next process counts on from."""
        return self._earlier_sets + self._service.link.sets_written

    @sets_before.setter
    def sets_before(self, count: int) -> None:
        self._earlier_sets = count

    @property
    def trouble(self) -> str | None:
        return self.records.trouble

    @property
    def has_run_its_days(self) -> bool:
        # A first measurement has nothing that could show its time to be wrong.
        is_confirmed = self.steps >= min(2, self._scenario.steps)
        end = self._origin and self._origin + self._scenario.steps * STEP
        return bool(is_confirmed and self._last and end and self._last + STEP >= end)

    def on_decision(self, measurement: Measurement, decision: Decision, solve_s: float) -> None:
        now, state = measurement.time, str(decision.state)
        self._decisions.add(measurement, decision, solve_s)
        for watch in self.decision_watchers:
            watch(decision, solve_s)
        self._link.add_row(now, self._service.link.health())
        self._first = min(self._first or now, now)
        if not self._scenario.start:
            self._origin = self._first
        self._last, self.steps = now, self.steps + 1
        self._steps_by_state[state] = self._steps_by_state.get(state, 0) + 1

    def on_measurement(self, measurement: Measurement) -> None:
        for watcher in self.watchers:
            watcher.on_measurement(measurement)

    def on_jump(self, jump: pd.Timedelta | None) -> None:
        for watcher in self.watchers:
            watcher.on_jump(jump)
        if jump is not None and self._first and self._origin:
            self._first += jump.round(STEP)
            # If only one step came before, that had the wrong time, and the scenario's is right.
            if self.steps > 1:
                self._origin += jump.round(STEP)

    def on_turn(self, service: ControllerService) -> None:
        standing, now = service.standing, service.clock.time
        if standing != self._shown:
            is_news = not self._shown or standing.state is not self._shown.state
            if is_news and service.feed.latest:
                _log.info("%s", ": ".join(filter(None, standing)))
            if now and service.feed.latest:
                self._events.add(
                    Event(now, EventKind.STATE, "", standing.state, "", standing.reason)
                )
            self._shown, self._status_due = standing, 0.0
        self.status = status = self._status()
        self.renewed_at, self._refused = time.monotonic(), service.link.refused or self._refused
        if time.monotonic() >= self._status_due:
            self._status_due = time.monotonic() + STATUS_S
            self.records.catch_up()
            self.records.attempt(folder.SERVICE, lambda: write_service_status(self._path, status))

    def finish(self) -> Summary:
        """Close the tables, and return the run's period and the controller's KPIs."""
        self._link.close()
        self._events.close()
        return {
            "start": self._first and iso(self._first),
            "end": self._last and iso(self._last + STEP),
            "steps": self.steps,
            **self._decisions.finish(),
            "steps_by_state": self._steps_by_state,
            "sets_written": self.sets_before,
            "write_refused": self._service.link.refused or self._refused,
            "rows_lost": self.records.lost_rows,
        }

    def _status(self) -> ServiceStatus:
        service, trouble = self._service, self.records.trouble
        state, reason = service.standing
        return ServiceStatus(
            updated=datetime.now(UTC),
            state=state,
            reason=reason,
            time=service.clock.time,
            measurement_age_s=service.feed.age_s,
            connected=service.link.connected,
            valid_until=service.commands.valid_until if state.commands else None,
            recording_trouble=trouble,
            sets_written=service.link.sets_written,
        )
