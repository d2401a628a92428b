"""The worker process, which runs one job after another, so that a crash harms no other job."""

import contextlib
import os
import pickle
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread

from heatloop.core.processes.children import Child, become_child, reply
from heatloop.study.jobs.order import JobOutcome

IDLE_S = 600.0
"""The idle time after which a worker exits, in case its study has left a cluster that lives on."""


class Worker(Child):
    """The parent's handle on a worker process, whose temporary files go into `scratch`."""

    def __init__(self, scratch: Path) -> None:
        super().__init__("-m", __name__, scratch)

    def do(self, task: bytes, places: Mapping[Path, Path]) -> JobOutcome:
        """Run a pickled task with its files at `places`. A crash becomes a failed outcome."""
        outcome: JobOutcome | None = self.ask((task, places))
        if outcome is None:
            self.kill()
            return JobOutcome(None, f"its process has died, with the status {self.wait()}")
        return outcome


def _serve() -> None:
    """Run tasks in the worker process until the parent has gone or `IDLE_S` has passed idle."""

    def listen() -> None:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                waiting.put(pickle.load(requests))
        os._exit(0)  # the parent has gone, and nobody wants the present job's result

    requests, replies = become_child()
    tempfile.tempdir = sys.argv[1]
    waiting: SimpleQueue[tuple[bytes, Mapping[Path, Path]]] = SimpleQueue()
    Thread(target=listen, daemon=True).start()
    with contextlib.suppress(Empty):
        while True:
            reply(replies, _attempt(*waiting.get(timeout=IDLE_S)))
    os._exit(0)


def _attempt(task: bytes, places: Mapping[Path, Path]) -> JobOutcome:
    try:
        outcome: JobOutcome = pickle.loads(task)(places)
    except Exception as error:  # the other jobs go on, whatever broke
        return JobOutcome(None, f"{type(error).__name__}: {error}")
    return outcome


if __name__ == "__main__":
    _serve()
