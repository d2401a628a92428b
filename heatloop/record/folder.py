"""The run folder."""

import json
import math
import os
from collections.abc import Sequence
from datetime import datetime
from itertools import count
from pathlib import Path

import numpy as np

from heatloop.errors import InputError
from heatloop.plant import file as plant_file
from heatloop.plant.plant import Plant
from heatloop.plant.signals import Direction, Signal
from heatloop.record.figures import ControlFigures, PlantFigures
from heatloop.record.step import Step
from heatloop.record.summary import Setting, Summary, summarise
from heatloop.record.tables import SignalTable, StepTable
from heatloop.tomlfile import toml_text

SCENARIO = "scenario.toml"
PLANT = "plant.toml"
TIMESERIES = "timeseries.csv"
READINGS = "readings.csv"
STEPS = "steps.csv"
SUMMARY = "summary.json"
REPORT = "report.html"
FILES = (TIMESERIES, READINGS, STEPS, SUMMARY, REPORT, SCENARIO, PLANT)


def choose_folder(out: Path | None, plant: str, overwrite: bool) -> Path:
    """Where a run may be written. Nothing is written yet."""
    if out is None:
        stem = f"{plant}-{datetime.now().astimezone():%Y%m%d-%H%M%S}"
        names = (f"{stem}-{n}" if n > 1 else stem for n in count(1))
        out = next(path for name in names if not os.path.lexists(path := Path("runs", name)))
    nearest = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"--out: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"--out: no permission to write in {nearest}")
    taken = [name for name in FILES if os.path.lexists(out / name)]
    if taken and not overwrite:
        raise InputError(
            f"--out: {out} already holds {taken[0]}; choose another folder, or add --overwrite"
        )
    return out


class RunFolder:
    """Its tables are valid after every step, and `finish` adds the summary."""

    def __init__(
        self, path: Path, plant: Plant, signals: Sequence[Signal], setting: Setting, scenario: str
    ) -> None:
        try:
            path.mkdir(parents=True, exist_ok=True)
            for name in FILES:
                (path / name).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"--out: cannot write in {path}: {error.strerror}") from None
        write_whole(path / SCENARIO, scenario)
        write_whole(path / PLANT, toml_text(plant, plant_file.FORMAT_VERSION))
        self.path, self.steps = path, 0
        self._plant_name, self._setting = plant.name, setting
        measured = [s.name for s in signals if s.direction is Direction.MEASUREMENT]
        self._timeseries = SignalTable(path / TIMESERIES, [signal.name for signal in signals])
        self._readings = SignalTable(path / READINGS, measured)
        self._decisions = StepTable(path / STEPS)
        self._plant_figures = PlantFigures(plant, signals)
        self._control_figures = ControlFigures(setting.deadline_s)

    def add(self, step: Step) -> None:
        time, readings = step.measurement.time, step.measurement.values
        self._timeseries.add(time, step.rows)
        self._readings.add(
            time, np.array([[readings.get(name, math.nan) for name in self._readings.names]])
        )
        self._decisions.add(step)
        self._plant_figures.add(step.rows)
        self._control_figures.add(step)
        self.steps += 1

    def finish(self, baseline: Summary | None) -> Summary:
        """`baseline` has the plant's figures under the rules, if the run was not under them."""
        for table in (self._timeseries, self._readings, self._decisions):
            table.close()
        figures = self._plant_figures.result() | self._control_figures.result()
        summary = summarise(self._plant_name, self._setting, self.steps, figures, baseline)
        text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
        write_whole(self.path / SUMMARY, text + "\n")
        plain: Summary = json.loads(text)
        return plain


def write_whole(path: Path, text: str) -> None:
    """A reader finds the old file or the new one, never a part."""
    draft = path.with_name(f".{path.name}.part")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)
