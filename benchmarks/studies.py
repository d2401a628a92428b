"""The example study on one core and on two, locally and through Dask.

Takes about four minutes; run nothing else meanwhile.
"""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.dask import dask_cluster

STUDY = Path(__file__).parent.parent / "examples" / "compare.toml"
LEAST_RATIO = 1.7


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
    print("| | One worker | Two | Ratio |\n|---|--:|--:|--:|")
    met = True
    for name, through_dask in (("Local", False), ("Dask", True)):
        one, two = (seconds(workers, through_dask) for workers in (1, 2))
        print(f"| {name} | {one:.0f} s | {two:.0f} s | {one / two:.2f} |", flush=True)
        met &= one / two >= LEAST_RATIO
    sys.exit(0 if met else "a target is missed")


if __name__ == "__main__":
    main()
