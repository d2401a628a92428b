"""What `--influx` costs a run, with the server up and with it down.

Takes about five minutes and needs InfluxDB; run nothing else meanwhile.
"""

import logging
import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import heatloop
from heatloop.bridge.url import free_port
from heatloop.results.influx.points import Points
from tests.influx import Influx
from tests.servers import find_program

DAYS, REPEATS = 30, 3
SPEED, PACED_DAYS = 600, 0.25


def timed_run(folder: Path, **options: Any) -> tuple[float, float, dict[str, Any]]:
    """Seconds in the loop, seconds until all points are delivered or spooled, and the summary."""
    stamps: list[float] = []
    spool = tempfile.mkdtemp(dir=folder)
    scenario = heatloop.load_scenario(
        controller="rules", out=folder / "run", spool=spool, **options
    )
    run = heatloop.run(scenario, overwrite=True, on_step=lambda _: stamps.append(time.monotonic()))
    return stamps[-1] - stamps[0], time.monotonic() - stamps[0], run.summary


def main() -> None:
    logging.disable()
    with (
        tempfile.TemporaryDirectory() as name,
        closing(Influx(find_program, Path(name, "influx"))) as influx,
    ):
        folder = Path(name)
        servers = {"none": None, "up": influx.url, "down": f"http://127.0.0.1:{free_port()}"}
        times: dict[str, list[tuple[float, float]]] = {state: [] for state in servers}
        for _ in range(REPEATS):  # in turns, so that all meet the same machine
            for state, url in servers.items():
                times[state].append(timed_run(folder, days=DAYS, influx=url)[:2])
        points = sum(map(len, Points(folder / "run")))
        medians = {s: list(map(statistics.median, zip(*t, strict=True))) for s, t in times.items()}
        print(f"{points:,} points\n")
        print("| Server | Loop | Per point | To the end | Per point | Overruns | Jitter p99 |")
        print(f"|---|{'--:|' * 6}")
        for state, url in servers.items():
            cells = [
                f"{seconds:.1f} s | {(seconds - without) / points * 1e6:.0f} µs"
                for seconds, without in zip(medians[state], medians["none"], strict=True)
            ]
            link = timed_run(folder, days=PACED_DAYS, speed=SPEED, influx=url)[2]["link"]
            paced = f"{link['overruns']} | {1000 * link['jitter_s_p99']:.1f} ms"
            print(f"| {state} | {' | '.join(cells)} | {paced} |", flush=True)


if __name__ == "__main__":
    main()
