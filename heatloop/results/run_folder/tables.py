"""The writers of a run folder's CSV files, which are flushed as the run proceeds."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from heatloop.controller.decision import Decision
from heatloop.controller.plan import Plan
from heatloop.core.io.files import write_whole
from heatloop.core.signals import GHI, Values
from heatloop.core.timebase import ROW_MS, STEPS_PER_HOUR, iso, step_index
from heatloop.results.run_folder.rotation import Records, RotatingFile
from heatloop.series.conditions import Conditions

FORECAST_LEADS = {
    "ghi_forecast_15min_w_m2": 0,
    "ghi_forecast_1h_w_m2": STEPS_PER_HOUR - 1,
    "ghi_forecast_6h_w_m2": 6 * STEPS_PER_HOUR - 1,
}
"""The columns of recorded irradiance forecasts, each with its lead in steps after its row."""
STEP_COLUMNS = (
    "time",
    "source",
    "fallback",
    "solve_s",
    "ipopt_runs",
    "feasible_runs",
    "best_run",
    "iterations",
    *FORECAST_LEADS,
    "flags",
    "state",
)
TEXT_COLUMNS = ("source", "flags", "state")
FLAG_SEPARATOR = "; "
LINK_COLUMNS = ("connected", "outages", "skipped", "rejected", "watchdog_min", "overruns")


def open_table(
    path: Path, columns: Iterable[str], records: Records | None
) -> TextIO | RotatingFile:
    """Begin a CSV file with its header. Under a service's `records`, an existing one continues."""
    header = ",".join(columns) + "\n"
    if records:
        return records.open(path, header)
    file = path.open("w", encoding="utf-8", errors="replace", newline="")
    file.write(header)
    return file


class SignalTable:
    """A CSV file with a `time` column and one column per signal. A missing value is empty."""

    def __init__(
        self, path: Path, names: Sequence[str], row_ms: int = ROW_MS, records: Records | None = None
    ) -> None:
        self.names, self._row_ms = names, row_ms
        self._file = open_table(path, ["time", *names], records)

    def add(self, start: pd.Timestamp, rows: np.ndarray) -> None:
        """Append consecutive rows, in one write so that a reader never sees half a row."""
        times_ms = start.value // 1_000_000 + self._row_ms * np.arange(len(rows))
        unit = "M8[ms]" if self._row_ms % 1000 else "M8[s]"
        times = times_ms.astype("M8[ms]").astype(unit).astype(str)
        # Formatting is much of a long run's time, and half the columns stand still for a step.
        rows = rows + 0.0  # turns -0 into 0
        moves = (rows != rows[0]).any(axis=0)
        shape = "%%sZ," + ",".join(np.where(moves, "%%.6g", "%.6g").tolist()) + "\n"
        line = shape % tuple(rows[0, ~moves].tolist())
        moving = zip(times.tolist(), *rows[:, moves].T.tolist(), strict=True)
        text = "".join([line % row for row in moving])
        self._write(text)

    def add_row(self, time: pd.Timestamp, values: Values) -> None:
        """Append one row from values by name."""
        cells = tuple([values.get(name, math.nan) + 0.0 for name in self.names])
        self._write(iso(time) + ",%.6g" * len(cells) % cells + "\n")

    def _write(self, text: str) -> None:
        self._file.write(text.replace("nan", ""))
        self._file.flush()

    def close(self) -> None:
        self._file.close()


class MeanTable:
    """A `SignalTable` whose rows are the means of several shorter ones."""

    def __init__(self, path: Path, names: Sequence[str], row_ms: int, record_ms: int) -> None:
        self._table, self._parts = SignalTable(path, names, record_ms), record_ms // row_ms
        self._row = pd.Timedelta(milliseconds=row_ms)
        self._start: pd.Timestamp | None = None
        self._sum, self._count = np.zeros(len(names)), 0

    def add(self, start: pd.Timestamp, rows: np.ndarray) -> None:
        """Add consecutive short rows, and write each long one that they complete."""
        if self._parts == 1:
            self._table.add(start, rows)
            return
        for i, row in enumerate(rows):
            self._start = self._start or start + i * self._row
            self._sum += row
            self._count += 1
            if self._count == self._parts:
                self._write_mean()

    def close(self) -> None:
        """Write the mean of what is left, and close the file."""
        self._write_mean()
        self._table.close()

    def _write_mean(self) -> None:
        if self._start:
            self._table.add(self._start, self._sum[None] / self._count)
        self._start, self._count, self._sum[:] = None, 0, 0


class StepTable:
    """A CSV file with one row per decision: its source, solver statistics and flags."""

    def __init__(self, path: Path, records: Records | None = None) -> None:
        self._file = open_table(path, STEP_COLUMNS, records)
        self._writer = csv.writer(self._file, lineterminator="\n")

    def add(self, time: pd.Timestamp, decision: Decision, solve_s: float) -> None:
        runs = decision.search.runs if decision.search else []
        best = decision.search.best_run if decision.search else None
        ghi_w_m2 = decision.forecast.get(GHI)
        self._writer.writerow(
            [
                iso(time),
                decision.source.value,
                int(decision.fallback),
                "" if math.isnan(solve_s) else f"{solve_s:.4g}",
                len(runs),
                sum(run.feasible for run in runs),
                "" if best is None else best + 1,
                sum(run.iterations for run in runs),
                *(_cell(ghi_w_m2, lead) for lead in FORECAST_LEADS.values()),
                " ".join(FLAG_SEPARATOR.join(decision.flags).split()),
                decision.state or "",
            ]
        )
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def write_plan(path: Path, plan: Plan, forecast: Conditions) -> None:
    """Replace the plan file with the latest plan and its forecast, at one row per step."""
    grid = plan.grid
    intervals = np.repeat(np.arange(len(grid.hours)), np.diff(grid.edges))
    columns = {
        name: values[intervals] for name, values in {**plan.setpoints, **plan.expected}.items()
    }
    columns |= {name: values[: grid.steps] for name, values in forecast.items()}
    times = step_index(grid.start, grid.steps).tz_convert(None).to_numpy("M8[s]").astype(str)
    line = "%sZ" + ",%.6g" * len(columns) + "\n"
    rows = zip(times.tolist(), *(values.tolist() for values in columns.values()), strict=True)
    write_whole(path, ",".join(["time", *columns]) + "\n" + "".join([line % row for row in rows]))


def _cell(values: np.ndarray | None, index: int) -> str:
    return f"{values[index]:.1f}" if values is not None and math.isfinite(values[index]) else ""
