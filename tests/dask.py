"""A real Dask scheduler and its workers, each a process on loopback."""

import json
import subprocess
import sys
from contextlib import ExitStack, contextmanager

from tests.servers import until

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask_cluster(folder, workers):
    """Yields the scheduler's address and the workers' processes, which have a thread each."""
    with ExitStack() as stack:

        def start(name, *arguments):
            (home := folder / name).mkdir(parents=True)
            log = stack.enter_context((home / "log").open("w"))
            command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK]
            process = stack.enter_context(subprocess.Popen(command, cwd=home, stderr=log))
            stack.callback(process.kill)
            return process

        note = folder / "scheduler.json"
        start("scheduler", "scheduler", "--port", "0", "--scheduler-file", note)
        until(lambda: note.exists() and note.read_text().rstrip().endswith("}"))
        address = json.loads(note.read_text())["address"]
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", "."]
        started = [start(f"worker{n}", "worker", address, *options) for n in range(workers)]
        logs = [folder / f"worker{n}" / "log" for n in range(workers)]
        until(lambda: all("Registered to" in log.read_text() for log in logs))
        yield address, started
