"""The run folder."""

import json
import os
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from heatloop.errors import InputError
from heatloop.files import write_whole
from heatloop.plant.file import write_plant
from heatloop.plant.plant import Plant

SCENARIO = "scenario.toml"
PLANT = "plant.toml"
TIMESERIES = "timeseries.csv"
READINGS = "readings.csv"
STEPS = "steps.csv"
SUMMARY = "summary.json"
REPORT = "report.html"
SETPOINTS = "setpoints.csv"
JUNIT = "junit.xml"
LABEL = "run.json"
PLAN = "plan.csv"
LINK = "link.csv"
TABLES = (TIMESERIES, READINGS, STEPS, SETPOINTS, PLAN, LINK)
FILES = (LABEL, *TABLES, SUMMARY, REPORT, JUNIT, SCENARIO, PLANT)
"""The label goes first and comes last, so that a reader never takes it for another run's."""


def choose_folder(out: Path | None, plant: str, overwrite: bool) -> Path:
    """Where a run may be written. Nothing is written yet."""
    if out is None:
        stem = f"{plant}-{datetime.now().astimezone():%Y%m%d-%H%M%S}"
        names = (f"{stem}-{n}" if n > 1 else stem for n in count(1))
        out = next(path for name in names if not os.path.lexists(path := Path("runs", name)))
    require_writable(out, "--out")
    taken = [name for name in FILES if os.path.lexists(out / name)]
    if taken and not overwrite:
        raise InputError(
            f"--out: {out} already holds {taken[0]}; choose another folder, or add --overwrite"
        )
    return out


def require_writable(path: Path, option: str) -> None:
    """Refuse a folder that is not there and cannot be made, or cannot be written in."""
    nearest = next(place for place in (path, *path.absolute().parents) if os.path.lexists(place))
    if not nearest.is_dir():
        raise InputError(f"{option}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{option}: no permission to write in {nearest}")


def create(path: Path, plant: Plant, scenario: str) -> None:
    """A folder with nothing of an earlier run, and the files that repeat this one."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        for name in FILES:
            (path / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"--out: cannot write in {path}: {error.strerror}") from None
    write_whole(path / SCENARIO, scenario)
    write_plant(path / PLANT, plant)


def write_json(path: Path, content: dict[str, Any]) -> dict[str, Any]:
    """Returns it as it reads back, in plain types."""
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    write_whole(path, text + "\n")
    plain: dict[str, Any] = json.loads(text)
    return plain
