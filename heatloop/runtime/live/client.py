"""The client of live control, which Python programs and `heatloop live` use."""

import json
import math
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any

from heatloop.bridge.url import LOOPBACK
from heatloop.core.errors import InputError, RunError, suggest
from heatloop.core.io import formats
from heatloop.core.io.files import write_whole
from heatloop.core.io.tomlfile import read_json
from heatloop.runtime.live.server import ACCESS_FILE


class LiveTwin:
    """A handle on a twin that runs with `--live`, on this machine.

    Each call acts between two ticks, and is recorded in the run's `events.csv`. Times are plant
    time, written like `500ms`, `30s` or `2h`. Bad arguments raise `InputError`, and a run that has
    ended raises `RunError`.

        twin = heatloop.LiveTwin("runs/laundry")
        twin.inject("heat_pump_trip", device="hp", lasts="30s")
        twin.wait_until("plc.alarm", within="5s")

    Args:
        folder: The twin's run folder, in which it has left its port and its token.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        if not (file := self.folder / ACCESS_FILE).is_file():
            raise InputError(
                f"{folder}: no twin with live control runs there; start it with --live 0"
            )
        access = read_json(file, formats.RUN_FOLDER)
        if not (isinstance(access.get("port"), int) and isinstance(access.get("token"), str)):
            raise InputError(f"{file}: not as heatloop wrote it")
        self._port, self._token = access["port"], access["token"]

    def status(self) -> dict[str, Any]:
        """Return the keys of `status.json`, with `elapsed_s` and all true `values` by signal."""
        return self._request("status")

    def read(self, signal: str) -> float:
        """Return the latest true value of a signal or a tag, or NaN if it has none."""
        values = self.status()["values"]
        if signal not in values:
            raise InputError(f"this twin has no '{signal}'; {suggest(signal, values)}")
        return math.nan if values[signal] is None else float(values[signal])

    def pause(self) -> None:
        """Stop the plant's clock. The PLC can still read, and its last writes act afterwards."""
        self._request("pause")

    def resume(self) -> None:
        """Let the plant's clock run on."""
        self._request("resume")

    def step(self, length: int | str = 1) -> None:
        """Run for a number of ticks, or for a time such as `30s`, and then pause."""
        self._request("step", **{"time" if isinstance(length, str) else "ticks": length})

    def wait_until(self, condition: str, within: str) -> float:
        """Run until a condition such as `hp.running` holds, and return the seconds that it took.

        A paused twin runs for just that long. `TimeoutError` is raised after the time `within`.
        """
        reply = self._request("wait", until=condition, within=within)
        if not reply["is_met"]:
            raise TimeoutError(f"'{condition}' did not come within {within} of plant time")
        return float(reply["took_s"])

    def set_speed(self, speed: float) -> None:
        """Run plant time at this multiple of the wall clock."""
        self._request("speed", speed=speed)

    def inject(self, type: str, **keys: Any) -> None:
        """Inject a fault with the keys of a scenario's `[[faults]]`. Its `at` counts from now."""
        self._request("inject", fault={"type": type, **keys})

    def clear(self, which: str | None = None) -> None:
        """End all active faults, or those of one type or on one device, loop or signal."""
        self._request("clear", which=which)

    def force(self, signal: str, value: float) -> None:
        """Hold what the PLC reads of a measurement, or what acts of a setpoint or disturbance."""
        self._request(
            "force", signal=signal, value=float(value) if isinstance(value, bool) else value
        )

    def release(self, signal: str | None = None) -> None:
        """End the forcing of one signal, or of all."""
        self._request("release", which=signal)

    def save(self, file: str | Path) -> None:
        """Write the twin's state to a JSON file."""
        content = {formats.KEY: formats.TWIN_STATE, **self._request("save")}
        try:
            write_whole(Path(file), json.dumps(content) + "\n")
        except OSError as error:
            raise InputError(f"{file}: cannot be written: {error.strerror}") from None

    def restore(self, file: str | Path) -> None:
        """Continue from a state that this or another run of the same plant has saved."""
        state = read_json(Path(file), formats.TWIN_STATE)
        try:
            self._request("restore", state=state)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None

    def stop(self) -> None:
        """End the run. Its folder is completed as after Ctrl-C."""
        self._request("stop")

    def _request(self, action: str, **arguments: Any) -> dict[str, Any]:
        connection = HTTPConnection(LOOPBACK, self._port)
        try:
            headers = {"Authorization": f"Bearer {self._token}"}
            connection.request("POST", f"/{action}", json.dumps(arguments), headers)
            response = connection.getresponse()
            reply: dict[str, Any] = json.loads(response.read())
        except (OSError, HTTPException, ValueError):
            raise RunError(f"{self.folder}: the twin does not answer; its run has ended") from None
        finally:
            connection.close()
        if response.status == HTTPStatus.OK:
            return reply
        raise (RunError if response.status == HTTPStatus.CONFLICT else InputError)(reply["error"])
