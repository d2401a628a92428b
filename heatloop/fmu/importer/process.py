"""The parent's handle on an FMU's child process, which turns a crash or hang into an error."""

import math
import pickle
import re
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from threading import Event, Thread
from typing import Any

from heatloop.core.errors import RunError
from heatloop.core.processes.children import Child, kill_group

_PROGRAM = "from heatloop.fmu.importer.host import main; main()"
_PYTHON_START_S, _EXIT_TIMEOUT_S, _WATCH_INTERVAL_S = 30.0, 2.0, 0.1
_QUOTED_BYTES = 1000


class FmuProcess:
    """A child process that runs `host`, and is killed if a reply takes over `timeout_s`.

    Its working directory is `folder`, where the FMU may leave files and its output is logged. The
    first request gets extra time for Python to start.
    """

    def __init__(self, folder: Path, timeout_s: float) -> None:
        self._log, self._timeout_s = folder / "log.txt", timeout_s
        with self._log.open("wb") as log:
            self._process = Child("-u", "-c", _PROGRAM, folder, stderr=log, cwd=folder)
        self._due, self._allowance_s = math.inf, timeout_s + _PYTHON_START_S
        self._hung, self._closed = False, Event()
        Thread(target=self._watch, daemon=True).start()

    def ask(self, *request: Any) -> list[float]:
        """Send a request and return the FMU's outputs, or raise `RunError` with its log's end."""
        self._due = time.monotonic() + self._allowance_s
        reply: list[float] | str | None = self._process.ask(request)
        if reply is None:
            reply = self._cause_of_death()
        self._due, self._allowance_s = math.inf, self._timeout_s
        if isinstance(reply, str):
            raise RunError(_explained(reply) + self._log_tail())
        return reply

    def close(self) -> None:
        """Ask the process to exit, and then kill its whole process group."""
        if self._closed.is_set():
            return
        self._closed.set()
        with suppress(OSError, ValueError, subprocess.TimeoutExpired):
            self._process.communicate(pickle.dumps(()), _EXIT_TIMEOUT_S)
        kill_group(self._process.pid)  # what the FMU has started may hold a licence
        self._process.close()

    def _watch(self) -> None:
        """Kill the process group whenever a reply is overdue. This runs on its own thread."""
        while not self._closed.wait(_WATCH_INTERVAL_S):
            if time.monotonic() > self._due:
                self._hung = True
                kill_group(self._process.pid)

    def _cause_of_death(self) -> str:
        status = self._process.wait()
        if self._hung:
            return f"it has hung: no answer within timeout_s, {self._timeout_s:g} s"
        how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return f"it has crashed ({how})"

    def _log_tail(self) -> str:
        """Return the last lines of the FMU's log, worded as a suffix for an error message."""
        with self._log.open("rb") as log:
            log.seek(max(self._log.stat().st_size - _QUOTED_BYTES, 0))
            lines = log.read().decode(errors="replace").strip().splitlines()
        lines = [line for line in lines if "[rank 0]" not in line]  # those are CVode's own
        return f"; it last said: {' / '.join(lines[-3:])[-400:]!r}" if lines else ""


def _explained(error: str) -> str:
    """Reword an error for the user: name a missing library, and strip temporary paths."""
    if missing := re.search(r"(\S+): cannot open shared object file", error):
        return f"its binary needs the library {missing[1]}, which this machine lacks"
    return re.sub(r"\S*heatloop-fmu-\w+.fmu.", "", error).rstrip(".")
