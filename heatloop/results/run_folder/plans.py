"""`plans.csv`: every plan, at one row per interval, and the look-up of a single one."""

import csv
import io
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

from heatloop.controller.plan import PLAN_LIFE, Plan
from heatloop.core.errors import InputError
from heatloop.core.timebase import STEP, STEPS_PER_HOUR, iso
from heatloop.results.run_folder.rotation import Records, RotatingFile, archived
from heatloop.results.run_folder.tables import FLAG_SEPARATOR
from heatloop.series.conditions import Conditions

SIMULATION_MB = 200.0
"""The retention limit of a simulation's plans, which have no `--retain-mb`."""
_LEADING = ["time", "ahead_h", "hours"]
_BLOCK_BYTES, _OVERLAP_BYTES = 256_000, 64


class PlanTable:
    """The writer of `plans.csv`. The file begins with the first plan, which has the columns."""

    def __init__(self, path: Path, records: Records | None, kept_share: float = 1.0) -> None:
        self._path, self._records = (
            path,
            records or Records(path.parent, kept_share * SIMULATION_MB),
        )
        self._file: RotatingFile | None = None
        self._header = ""
        # The plans from before a restart count towards the retention limit, even if none follows.
        with suppress(OSError), path.open(encoding="utf-8", errors="replace") as file:
            if (header := file.readline()).endswith("\n"):
                self._open(header)

    def add(self, plan: Plan, forecast: Conditions) -> None:
        """Append a plan with the means of its forecast, in one write."""
        grid = plan.grid
        columns = {**plan.setpoints, **plan.expected}
        columns |= {name: grid.means(values) for name, values in forecast.items()}
        header = ",".join([*_LEADING, *columns, "limits"]) + "\n"
        file = self._file if self._file and header == self._header else self._open(header)
        rows = np.array([grid.edges[:-1] / STEPS_PER_HOUR, grid.hours, *columns.values()]).T
        limits: list[list[str]] = [[] for _ in rows]
        for name, is_active in plan.limits.items():
            cell = " ".join(name.replace(",", " ").replace('"', " ").split())
            for k in np.flatnonzero(is_active):
                limits[k].append(cell)
        line = iso(grid.start) + ",%g,%g" + ",%.4g" * len(columns) + ",%s\n"
        numbers = (rows.round(5) + 0.0).tolist()  # the solver's near-zeros would be the longest
        pairs = zip(numbers, limits, strict=True)
        file.write("".join([line % (*row, FLAG_SEPARATOR.join(names)) for row, names in pairs]))
        file.flush()

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _open(self, header: str) -> RotatingFile:
        self.close()
        self._file, self._header = self._records.open(self._path, header), header
        return self._file


def find_plan(path: Path, step: pd.Timestamp | None = None) -> pd.DataFrame | None:
    """Return the rows of the last plan that could be in force at `step`, or else of the latest.

    The files are searched backwards in blocks, so memory does not grow with them. Bisection would
    not do, as the plant's clock may have gone back.
    """
    times = "[^,\n]+"
    if step is not None:
        ages = range(PLAN_LIFE // STEP + 1)
        times = "|".join(re.escape(iso(step.floor(STEP) - age * STEP)) for age in ages)
    first_row = re.compile(f"\n(?:{times}),0,".encode())

    def search(table: Path) -> pd.DataFrame | None:
        with suppress(FileNotFoundError), table.open("rb") as file:
            if (position := _last_match(file, first_row)) is not None:
                return _read_plan(file, position + 1, table)
        return None

    if (found := search(path)) is None:  # the archive is listed only now, as it may have grown
        earlier = map(search, reversed(archived(path).values()))
        return next((rows for rows in earlier if rows is not None), None)
    return found


def _last_match(file: BinaryIO, pattern: re.Pattern[bytes]) -> int | None:
    """Return the position of the last match that begins a whole line."""
    end = file.seek(0, os.SEEK_END)
    while end:
        begin = file.seek(max(end - _BLOCK_BYTES, 0))
        block = file.read(end - begin + _OVERLAP_BYTES)
        for match in reversed(list(pattern.finditer(block))):
            file.seek(begin + match.start() + 1)
            if file.readline().endswith(b"\n"):
                return begin + match.start()
        end = begin
    return None


def _read_plan(file: BinaryIO, position: int, path: Path) -> pd.DataFrame:
    file.seek(0)
    lines = [file.readline()]
    file.seek(position)
    lines.append(file.readline())
    time = lines[1].partition(b",")[0]
    for line in file:
        if not (line.startswith(time) and line.endswith(b"\n")) or line.startswith(time + b",0,"):
            break
        lines.append(line)
    try:
        rows = pd.read_csv(io.BytesIO(b"".join(lines)), quoting=csv.QUOTE_NONE)
        made, limits = pd.to_datetime(rows.pop("time"), utc=True), rows.pop("limits")
        rows = rows.astype(float).assign(time=made, limits=limits.fillna("").astype(str))
        if rows[_LEADING].isna().any(axis=None):
            raise ValueError("a row has no time")
    except (ValueError, KeyError) as error:
        raise InputError(f"{path}: not as heatloop wrote it: {error!s:.120}") from None
    return rows
