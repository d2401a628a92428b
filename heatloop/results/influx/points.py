"""Conversion of a run folder to InfluxDB line protocol.

docs/monitoring.md lists the measurements.
"""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from heatloop.controller.decision import SetpointSource
from heatloop.core.controller_state import ControllerState
from heatloop.core.io import formats
from heatloop.core.io.tomlfile import read_json
from heatloop.core.timebase import ROWS_PER_STEP, STEP
from heatloop.plant.file import load_recorded_plant
from heatloop.plant.plc_plant import PLC
from heatloop.results.influx.events import EventPoints
from heatloop.results.influx.lines import milliseconds, to_lines
from heatloop.results.kpi.running import RunningTotals
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.label import read_label
from heatloop.results.run_folder.service_status import read_service_status
from heatloop.results.run_folder.tables import FORECAST_LEADS
from heatloop.results.run_folder.tail import Tail

SIGNALS, TOTALS, STEPS, FORECAST, PLAN = "signals", "totals", "steps", "forecast", "plan"
LINK, RUNS, STATUS = "link", "runs", "status"
_BLOCK_BYTES = 400_000
"""The bytes of CSV in a batch. As line protocol that is 2 MB, well within servers' defaults."""


class Points:
    """Follows a run folder, and yields each row's points once however often it is iterated."""

    def __init__(self, path: Path) -> None:
        self._path, self._label = path, read_label(path)
        self._tags = {"plant": self._label.plant, "run": self._label.run}
        self._running = RunningTotals(load_recorded_plant(path / folder.PLANT), self._label.row_s)
        self._signals, self._setpoints, self._steps, self._link = (
            Tail(path / name, _BLOCK_BYTES)
            for name in (self._label.table, folder.SETPOINTS, folder.STEPS, folder.LINK)
        )
        self._events = EventPoints(path, self._tags, self._label.setting.mode == PLC)
        row = pd.Timedelta(milliseconds=round(1000 * self._label.row_s))
        self._margin = min(STEP, ROWS_PER_STEP * row)
        """How far the run's period reaches beyond the start of its last row."""
        self._has_ended = False
        self._plan = pd.DataFrame()
        self._period: list[pd.Timestamp] = []
        self._decisions = 0
        self._state: ControllerState | None = None
        """The controller's state at its last step."""

    def __iter__(self) -> Iterator[list[str]]:
        """Yield the points that are new since the last iteration, in batches of lines."""
        # The summary comes first: once it is there, the tables are whole.
        period, has_ended = self._period, (self._path / folder.SUMMARY).exists()
        for rows in self._signals:
            times = [*self._period, rows.index.min(), rows.index.max() + self._margin]
            self._period = [min(times), max(times)]
            yield self._lines(SIGNALS, rows) + self._lines(TOTALS, self._running.add(rows))
        for rows in self._setpoints:
            yield self._lines(SIGNALS, rows)
        for rows in self._steps:
            yield self._decided(rows)
        for rows in self._link:
            yield self._lines(LINK, rows)
        yield from self._events
        if has_ended and self._period and not self._has_ended:
            self._has_ended = True
            end = read_json(self._path / folder.SUMMARY, formats.RUN_FOLDER)["end"]
            yield self._lines(TOTALS, self._running.at_end(pd.Timestamp(end)))
        plan = next(iter(Tail(self._path / folder.PLAN)), self._plan)
        if not plan.equals(self._plan):
            self._plan = plan
            yield self._lines(PLAN, plan)
        if self._period != period:
            yield self._index_entry()

    def status(self, now: pd.Timestamp) -> list[str]:
        """Return the point for alerts: what has happened since the last call.

        It is stamped with the wall-clock time `now`, as alerts go by that clock.
        """
        values = {"decisions": self._decisions, "out_of_band_min": self._running.take_spell_min()}
        self._decisions = 0
        values |= self._events.take_status()
        if state := self._present_state():
            values |= {"state": state.code, "released": float(state is ControllerState.RELEASED)}
        return self._lines(STATUS, pd.DataFrame(values, [now]))

    def _present_state(self) -> ControllerState | None:
        """Return the controller's state. That of a service can also change between its steps."""
        status = read_service_status(self._path)
        return status.state if status else self._state

    def _lines(self, measurement: str, rows: pd.DataFrame) -> list[str]:
        return to_lines(measurement, self._tags, rows)

    def _decided(self, rows: pd.DataFrame) -> list[str]:
        """Return the points of control steps, with each forecast at the time that it is for."""
        undecided = (SetpointSource.WATCHDOG, SetpointSource.NONE)
        self._decisions += int((~rows["source"].isin(undecided)).sum())
        if "state" in rows:
            self._state = next((s for s in ControllerState if s == rows["state"].iloc[-1]), None)
        steps = rows.drop(columns=list(FORECAST_LEADS))
        lines = self._lines(STEPS, steps.assign(deadline_s=self._label.setting.deadline_s))
        for column, lead in FORECAST_LEADS.items():
            lines += self._lines(FORECAST, rows[[column]].shift(lead, STEP))
        return lines

    def _index_entry(self) -> list[str]:
        """Return the run's entry in the list of runs, stamped with its creation for sorting."""
        label, (first, last) = self._label, milliseconds(pd.DatetimeIndex(self._period))
        entry = {"id": label.run, "from_ms": str(first), "to_ms": str(last)}
        entry |= {"controller": label.setting.controller, "weather": label.setting.weather or ""}
        entry |= {"mode": label.setting.mode}
        tags = self._tags | {"side": label.side.value}
        return to_lines(RUNS, tags, pd.DataFrame(entry, [pd.Timestamp(label.created)]))
