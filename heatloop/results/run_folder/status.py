"""`status.json`: who is in charge of a twin behind a link, rewritten while its run goes on."""

from enum import StrEnum
from pathlib import Path

from pydantic import AwareDatetime

from heatloop.core.io import formats
from heatloop.core.io.tomlfile import Table, read_json, validate
from heatloop.results.run_folder import folder


class Authority(StrEnum):
    """Whose values act on the plant."""

    CONTROLLER = "controller"
    SHARED = "shared"
    WATCHDOG = "watchdog"
    PLC = "plc"
    FAIL_SAFE = "fail-safe"


class LinkState(StrEnum):
    """The state of the link, as the twin sees it."""

    WAITING = "waiting"
    """Nothing has been written yet."""
    UP = "up"
    SILENT = "silent"
    """What was last written has expired."""
    DOWN = "down"
    """The broker cannot be reached."""
    CUT = "cut"
    """An injected fault interrupts it."""


class Status(Table):
    """The content of `status.json`."""

    updated: AwareDatetime
    """The wall-clock time of this status."""
    time: AwareDatetime
    """The plant time."""
    in_charge: Authority
    link: LinkState
    last_write_age_s: float | None
    """The plant time since the outside last wrote, or None if it never has."""
    paused: bool
    speed: float | None
    faults: tuple[str, ...]
    """The injected faults that are active, each as its type and what it acts on."""
    forced: dict[str, float]


def write_status(path: Path, status: Status) -> None:
    content = {formats.KEY: formats.RUN_FOLDER, **status.model_dump(mode="json")}
    folder.write_json(path / folder.STATUS, content)


def read_status(path: Path) -> Status | None:
    """Return a run folder's status, or None if it has none."""
    if not (file := path / folder.STATUS).is_file():
        return None
    return validate(Status, read_json(file, formats.RUN_FOLDER), str(file))
