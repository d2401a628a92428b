"""The metadata file `run.json`, written at a run's start so that others can follow it live."""

import re
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Any

from pydantic import AwareDatetime, Field

from heatloop.core.errors import InputError
from heatloop.core.io import formats
from heatloop.core.io.tomlfile import Table, read_json, validate
from heatloop.core.timebase import ROW_S, STEP_S
from heatloop.results.run_folder import folder
from heatloop.results.summary import Setting

BIT = "bit"
"""What stands for the unit of a tag that is a truth value."""
_NOT_IN_A_NAME = re.compile(r"[^\w.-]")


class RunSide(StrEnum):
    """The side of the closed loop that a run folder records."""

    BOTH = "both"
    TWIN = "twin"
    CONTROLLER = "controller"


class Label(Table):
    """The content of `run.json`."""

    run: str = Field(pattern=r"^[\w.-]{1,120}$")
    """The run's unique id, which differs even from that of the next run in the same folder."""
    created: AwareDatetime
    side: RunSide
    plant: str = Field(pattern=r"^[\w.-]{1,120}$")
    speed: float | None = Field(gt=0)
    """The ratio of plant time to wall-clock time, or None if the run is not paced."""
    setting: Setting
    record_s: float = Field(default=ROW_S, gt=0)
    """The length of a row of `timeseries.csv`."""
    tags: dict[str, str] = Field(default={})
    """The PLC's own tags that it has as further columns, each with its unit or `bit`."""

    @property
    def table(self) -> str:
        """The name of the file with the plant's signals; a lone controller has only readings."""
        return folder.READINGS if self.side is RunSide.CONTROLLER else folder.TIMESERIES

    @property
    def row_s(self) -> float:
        """The plant time that one row of `table` covers."""
        return STEP_S if self.side is RunSide.CONTROLLER else self.record_s


def write_label(
    path: Path, side: RunSide, plant: str, speed: float | None, setting: Setting, **more: Any
) -> None:
    """Write `run.json`, with an id made from the folder's name and the present time.

    `more` has any further fields of the `Label`.
    """
    now = datetime.now(UTC)
    name = _NOT_IN_A_NAME.sub("_", path.resolve().name)[:80]
    run = f"{name}-{int(now.timestamp() * 1000):x}"
    label = Label(
        run=run, created=now, side=side, plant=plant, speed=speed, setting=setting, **more
    )
    _write(path, label)


def relabel(path: Path, **changes: Any) -> None:
    """Change fields of `run.json`. The run keeps its id."""
    _write(path, read_label(path).model_copy(update=changes))


def _write(path: Path, label: Label) -> None:
    folder.write_json(
        path / folder.LABEL, {formats.KEY: formats.RUN_FOLDER, **label.model_dump(mode="json")}
    )


def read_label(path: Path) -> Label:
    """Read a folder's `run.json`, or raise `InputError` if it is not a run folder."""
    if not (path / folder.LABEL).is_file():
        raise InputError(f"{path}: not a run folder; it has no {folder.LABEL}")
    return validate(
        Label, read_json(path / folder.LABEL, formats.RUN_FOLDER), str(path / folder.LABEL)
    )
