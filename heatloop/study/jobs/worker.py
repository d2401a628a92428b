"""A process that does one job after another. If a job crashes it, no other job is harmed."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

from heatloop.errors import InputError, RunError
from heatloop.loop.scenario import Scenario
from heatloop.study.jobs.job import Outcome, Work

IDLE_S = 600.0
"""Then it ends, in case its study has vanished from a cluster that lives on."""
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class Worker:
    def __init__(self, scratch: Path) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(scratch)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            process_group=0,  # Ctrl-C is for the parent
        )

    @property
    def is_dead(self) -> bool:
        return self._process.poll() is not None

    def do(self, work: Work, scenario: Scenario, arguments: tuple[Any, ...]) -> Outcome:
        assert self._process.stdin
        assert self._process.stdout
        try:
            pickle.dump((work, scenario, arguments), self._process.stdin)
            self._process.stdin.flush()
            return Outcome(*pickle.load(self._process.stdout))
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            self.kill()
            return Outcome(None, f"its process has died, with the status {self._process.wait()}")

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        self.kill()
        with contextlib.suppress(OSError):
            self._process.__exit__(None, None, None)
        self._process.wait()


def _serve() -> None:
    def listen() -> None:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                requests.put(pickle.load(questions))
        os._exit(0)  # the parent has gone, and nobody wants the present job's result

    signal.signal(signal.SIGTERM, lambda *_: None)  # likewise for the parent
    tempfile.tempdir = sys.argv[1]
    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a job prints must not reach the answers
    requests: SimpleQueue[tuple[Work, Scenario, tuple[Any, ...]]] = SimpleQueue()
    Thread(target=listen, daemon=True).start()
    with contextlib.suppress(Empty):
        while True:
            pickle.dump(tuple(_attempt(*requests.get(timeout=IDLE_S))), answers)
            answers.flush()
    os._exit(0)


def _attempt(work: Work, scenario: Scenario, arguments: tuple[Any, ...]) -> Outcome:
    try:
        return Outcome(work(scenario, *arguments))
    except (InputError, RunError) as error:
        return Outcome(None, str(error))
    except Exception as error:  # the other jobs go on, whatever broke
        return Outcome(None, f"{type(error).__name__}: {error}")


if __name__ == "__main__":
    _serve()
