"""An FMU in a process of its own, so that its crash or hang is an error like any other."""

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
_PYTHON_START_S, _LAST_WORDS_S, _LOOK_UP_S = 30.0, 2.0, 0.1
_QUOTED_BYTES = 1000


class FmuProcess:
    """It works in `folder`, where an FMU may leave files, and prints into a log there."""

    def __init__(self, folder: Path, timeout_s: float) -> None:
        self._log, self._timeout_s = folder / "log.txt", timeout_s
        with self._log.open("wb") as log:
            self._process = Child("-u", "-c", _PROGRAM, folder, stderr=log, cwd=folder)
        self._due, self._allowance_s = math.inf, timeout_s + _PYTHON_START_S
        self._hung, self._closed = False, Event()
        Thread(target=self._watch, daemon=True).start()

    def ask(self, *request: Any) -> list[float]:
        self._due = time.monotonic() + self._allowance_s
        reply: list[float] | str | None = self._process.ask(request)
        if reply is None:
            reply = self._cause_of_death()
        self._due, self._allowance_s = math.inf, self._timeout_s
        if isinstance(reply, str):
            raise RunError(_explained(reply) + self._last_words())
        return reply

    def close(self) -> None:
        if self._closed.is_set():
            return
        self._closed.set()
        with suppress(OSError, ValueError, subprocess.TimeoutExpired):
            self._process.communicate(pickle.dumps(()), _LAST_WORDS_S)
        kill_group(self._process.pid)  # what the FMU has started may hold a licence
        self._process.close()

    def _watch(self) -> None:
        while not self._closed.wait(_LOOK_UP_S):
            if time.monotonic() > self._due:
                self._hung = True
                kill_group(self._process.pid)

    def _cause_of_death(self) -> str:
        status = self._process.wait()
        if self._hung:
            return f"it has hung: no answer within timeout_s, {self._timeout_s:g} s"
        how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return f"it has crashed ({how})"

    def _last_words(self) -> str:
        with self._log.open("rb") as log:
            log.seek(max(self._log.stat().st_size - _QUOTED_BYTES, 0))
            lines = log.read().decode(errors="replace").strip().splitlines()
        lines = [line for line in lines if "[rank 0]" not in line]  # those are CVode's own
        return f"; it last said: {' / '.join(lines[-3:])[-400:]!r}" if lines else ""


def _explained(error: str) -> str:
    if missing := re.search(r"(\S+): cannot open shared object file", error):
        return f"its binary needs the library {missing[1]}, which this machine lacks"
    return re.sub(r"\S*heatloop-fmu-\w+.fmu.", "", error).rstrip(".")
