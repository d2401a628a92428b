"""`service.json`: the state of a controller that runs alone, rewritten while it runs."""

from pathlib import Path

from pydantic import AwareDatetime

from heatloop.core.controller_state import ControllerState
from heatloop.core.io import formats
from heatloop.core.io.tomlfile import Table, read_json, validate
from heatloop.results.run_folder import folder


class ServiceStatus(Table):
    """The content of `service.json`."""

    updated: AwareDatetime
    """The wall-clock time at which the controller's loop last went round."""
    state: ControllerState
    reason: str
    """Why it is in this state, unless that is plain."""
    time: AwareDatetime | None
    """The plant time of the last measurement."""
    measurement_age_s: float | None
    """The wall-clock time since that arrived."""
    connected: bool
    valid_until: AwareDatetime | None
    """The plant time at which its last set expires, if it commands."""
    recording_trouble: str | None
    sets_written: int
    """The sets that the plant has taken since this process started."""


def write_service_status(path: Path, status: ServiceStatus) -> None:
    content = {formats.KEY: formats.RUN_FOLDER, **status.model_dump(mode="json")}
    folder.write_json(path / folder.SERVICE, content)


def read_service_status(path: Path) -> ServiceStatus | None:
    """Return the status of a controller's run folder, or None if it has none."""
    if not (file := path / folder.SERVICE).is_file():
        return None
    return validate(ServiceStatus, read_json(file, formats.RUN_FOLDER), str(file))
