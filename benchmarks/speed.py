"""Wall time and memory of `heatloop run` with default settings, start-up included.

Takes about eight minutes; run nothing else meanwhile. Name cases to run only those.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil

from benchmarks import bremen

SUMMER = bremen.REFERENCE_WEEKS["summer"]
CASES = {
    "demo": ([], 60),
    "day": (bremen.arguments(SUMMER, 1), 60),
    "week": (bremen.arguments(SUMMER, 7), 300),
    "week-2h": ([*bremen.arguments(SUMMER, 7), "--horizon", "2h"], 120),
    "year-rules": (
        [*bremen.arguments("2023-01-01", 365), "--controller", "rules", "--fill-gaps"],
        90,
    ),
}
"""Arguments, and the target in seconds. Summer is the slower of the reference weeks."""
TARGET_MB = 1000


def measure(arguments: list[str]) -> tuple[float, float]:
    """Seconds, and the peak of the resident memory of all its processes together in MB."""
    with tempfile.TemporaryDirectory() as out:
        began, peak = time.perf_counter(), 0
        command = [sys.executable, "-m", "heatloop", "run", *arguments, "--out", out]
        run = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(p.memory_info().rss for p in (run, *run.children())))
            time.sleep(0.1)
        seconds, complaints = time.perf_counter() - began, run.communicate()[1]
        if run.returncode:
            sys.exit(complaints.decode())
    return seconds, peak / 1e6


def main() -> None:
    print("| Case | Time | Target | Memory |\n|---|--:|--:|--:|")
    met = True
    for name in sys.argv[1:] or CASES:
        arguments, target_s = CASES[name]
        seconds, megabytes = measure(arguments)
        print(f"| {name} | {seconds:.0f} s | {target_s} s | {megabytes:.0f} MB |", flush=True)
        met &= seconds <= target_s and megabytes < TARGET_MB
    sys.exit(0 if met else "a target is missed")


if __name__ == "__main__":
    main()
