"""The example study on one core and on two, locally and through Dask.

Takes about 13 minutes; run nothing else meanwhile.
"""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from tests.dask import dask_cluster

STUDY = Path(__file__).parent.parent / "examples" / "compare.toml"
MIN_RATIO, ROUNDS = 1.7, 3


def seconds(workers: int, through_dask: bool) -> float:
    def timed(*options: object) -> float:
        command = [sys.executable, "-m", "heatloop", "study", STUDY, "--out", Path(folder, "out")]
        began = time.perf_counter()
        subprocess.run(list(map(str, [*command, *options])), check=True, capture_output=True)
        return time.perf_counter() - began

    with TemporaryDirectory() as folder:
        if not through_dask:
            return timed("--cores", workers)
        with dask_cluster(Path(folder), workers) as (address, _):
            return timed("--cluster", address)


def main() -> None:
    print("| | One worker | Two | Ratio | In each round |\n|---|--:|--:|--:|--:|")
    met = True
    for name, through_dask in (("Local", False), ("Dask", True)):
        rounds = [[seconds(workers, through_dask) for workers in (1, 2)] for _ in range(ROUNDS)]
        ratios = [one / two for one, two in rounds]
        times = " | ".join(f"{median(column):.0f} s" for column in zip(*rounds, strict=True))
        each = ", ".join(f"{ratio:.2f}" for ratio in ratios)
        print(f"| {name} | {times} | {median(ratios):.2f} | {each} |", flush=True)
        met &= median(ratios) >= MIN_RATIO
    sys.exit(0 if met else "a target is missed")


if __name__ == "__main__":
    main()
