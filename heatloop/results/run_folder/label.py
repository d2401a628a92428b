"""`run.json`: what a run is, known from its start, so that others can follow it as it goes."""

import re
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path

from pydantic import AwareDatetime, Field

from heatloop.core.errors import InputError
from heatloop.core.io import formats
from heatloop.core.io.tomlfile import Table, read_json, validate
from heatloop.core.timebase import ROW_S, STEP_S
from heatloop.results.run_folder import folder
from heatloop.results.summary import Setting

_NOT_IN_A_NAME = re.compile(r"[^\w.-]")


class RunSide(StrEnum):
    BOTH = "both"
    TWIN = "twin"
    CONTROLLER = "controller"


class Label(Table):
    run: str = Field(pattern=r"^[\w.-]{1,120}$")
    """Tells this run from all others, even from the next one in the same folder."""
    created: AwareDatetime
    side: RunSide
    plant: str = Field(pattern=r"^[\w.-]{1,120}$")
    speed: float | None = Field(gt=0)
    setting: Setting

    @property
    def table(self) -> str:
        """The file that tells what the plant did. A controller knows only its readings."""
        return folder.READINGS if self.side is RunSide.CONTROLLER else folder.TIMESERIES

    @property
    def row_s(self) -> int:
        """The time that a row of that file stands for."""
        return STEP_S if self.side is RunSide.CONTROLLER else ROW_S


def write_label(
    path: Path, side: RunSide, plant: str, speed: float | None, setting: Setting
) -> None:
    now = datetime.now(UTC)
    name = _NOT_IN_A_NAME.sub("_", path.resolve().name)[:80]
    run = f"{name}-{int(now.timestamp() * 1000):x}"
    label = Label(run=run, created=now, side=side, plant=plant, speed=speed, setting=setting)
    folder.write_json(
        path / folder.LABEL, {formats.KEY: formats.RUN_FOLDER, **label.model_dump(mode="json")}
    )


def read_label(path: Path) -> Label:
    if not (path / folder.LABEL).is_file():
        raise InputError(f"{path}: not a run folder; it has no {folder.LABEL}")
    return validate(
        Label, read_json(path / folder.LABEL, formats.RUN_FOLDER), str(path / folder.LABEL)
    )
