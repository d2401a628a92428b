"""One `heatloop run` as a user starts it, with an empty cache, and what it took."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

ROOT = Path(__file__).absolute().parents[1]


class TimedRun(NamedTuple):
    seconds: float
    memory_mb: float
    """The peak of the resident memory of all its processes together."""
    folder_mb: float
    summary: dict[str, Any]


def timed_run(arguments: list[str], code: Path = ROOT) -> TimedRun:
    """Run the heatloop whose package is in the folder `code`."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as complaints:
        out = Path(folder, "run")
        environment = os.environ | {"PYTHONPATH": str(code), "HEATLOOP_CACHE": f"{folder}/cache"}
        command = [sys.executable, "-P", "-m", "heatloop", "run", *arguments, "--out", str(out)]
        began, peak = time.perf_counter(), 0
        run = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=complaints, env=environment)
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = run, *run.children(recursive=True)
                peak = max(peak, sum(process.memory_info().rss for process in family))
            time.sleep(0.2)
        seconds = time.perf_counter() - began
        if run.returncode:
            complaints.seek(0)
            sys.exit(complaints.read().decode())
        size = sum(file.stat().st_size for file in out.rglob("*"))
        summary = json.loads((out / "summary.json").read_bytes())
    return TimedRun(seconds, peak / 1e6, size / 1e6, summary)
