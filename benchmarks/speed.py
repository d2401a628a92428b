"""Wall time and memory of `heatloop run` with default settings, start-up included.

Takes about five minutes; run nothing else meanwhile. Name cases to run only those.
"""

import sys

from benchmarks import bremen
from benchmarks.timed_run import timed_run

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


def main() -> None:
    print("| Case | Time | Target | Memory |\n|---|--:|--:|--:|")
    met = True
    for name in sys.argv[1:] or CASES:
        arguments, target_s = CASES[name]
        run = timed_run(arguments)
        print(
            f"| {name} | {run.seconds:.0f} s | {target_s} s | {run.memory_mb:.0f} MB |", flush=True
        )
        met &= run.seconds <= target_s and run.memory_mb < TARGET_MB
    sys.exit(0 if met else "a target is missed")


if __name__ == "__main__":
    main()
