"""What the bridge costs on loopback: its round trip beside the bare library's, and tick jitter.

Takes about five minutes and needs Mosquitto; run nothing else meanwhile.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np
import psutil

import heatloop
from benchmarks import bare
from heatloop.bridge.url import free_port
from heatloop.runtime.realtime.pacing import short_pauses
from tests.bridge import samples
from tests.servers import Mosquitto, find_program

BLOCKS, TRIPS_A_BLOCK, REST_S = 20, 100, 0.002
TRIP_TARGET_MS = {"MQTT": 5, "OPC UA": 25}
TICKS_A_SECOND, JITTER_TARGET_MS = 10, 10
MAX_IDLE_SHARE = 0.1
"""With less load than this leaves, the jitter would prove nothing."""


@contextmanager
def far_side(*arguments: object) -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-m", *map(str, arguments)]) as process:
        try:
            yield
        finally:
            process.kill()


def echo(url: str) -> None:
    """A controller that needs no time to decide."""
    link, values = samples.controller_link(url, poll_s=1.0), bare.SETPOINTS.values
    with short_pauses():
        while True:
            for measurement, _ in link.receive(1):
                link.send(samples.answer(measurement, values))


@contextmanager
def our_trip(url: str) -> Iterator[bare.Trip]:
    """From the plant's `send` until it holds the whole set that answers."""
    messages = [samples.measurement(seq) for seq in range(BLOCKS * TRIPS_A_BLOCK + 1)]
    with closing(samples.plant_link(url)) as link, far_side("benchmarks.bridge", "echo", url):

        def trip(seq: int) -> None:
            link.send(messages[seq])
            while not any(setpoints.seq == seq for setpoints, _ in link.receive(1)):
                link.send(messages[seq])

        trip(0)
        yield trip


def compare(name: str, url: str, peer: AbstractContextManager[bare.Trip]) -> bool:
    """The two take turns, so that both meet the same machine."""
    taken_ms: tuple[list[float], list[float]] = [], []
    with our_trip(url) as ours, peer as theirs, short_pauses():
        for block in range(BLOCKS):
            for trip, times_ms in zip((ours, theirs), taken_ms, strict=True):
                for i in range(TRIPS_A_BLOCK):
                    time.sleep(REST_S)
                    began = time.perf_counter()
                    trip(block * TRIPS_A_BLOCK + i + 1)
                    times_ms.append(1000 * (time.perf_counter() - began))
    (p50, p99), (bare_p50, bare_p99) = (np.percentile(ms, [50, 99]) for ms in taken_ms)
    print(
        f"| {name} | {p50:.1f} | {p99:.1f} | {TRIP_TARGET_MS[name]} | {bare_p50:.1f} "
        f"| {bare_p99:.1f} | {p99 / bare_p99:.1f} |",
        flush=True,
    )
    return bool(p99 < TRIP_TARGET_MS[name])


def jitter(name: str, url: str, out: Path) -> bool:
    """A paced run leaves its solver idle between steps, so two more runs search all the time."""
    busy = ["heatloop", "run", "--starts=10000", "--deadline=900", "--overwrite", "--out"]
    scenario = heatloop.load_scenario(bridge=url, speed=60 * TICKS_A_SECOND, days=0.5, out=out)
    idle_percent: list[float] = []
    with far_side(*busy, out / "load1"), far_side(*busy, out / "load2"):
        summary = heatloop.run(
            scenario,
            overwrite=True,
            on_step=lambda _: idle_percent.append(psutil.cpu_times_percent().idle),
        ).summary
    link, idle_share = summary["link"], float(np.mean(idle_percent[2:])) / 100
    p50, p99, most = (1000 * link[f"jitter_s_{key}"] for key in ("p50", "p99", "max"))
    print(
        f"| {name} | {p50:.1f} | {p99:.1f} | {JITTER_TARGET_MS} | {most:.1f} "
        f"| {link['overruns']} | {1 - idle_share:.0%} |",
        flush=True,
    )
    return bool(p99 < JITTER_TARGET_MS and idle_share < MAX_IDLE_SHARE)


def main() -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(closing(Mosquitto(find_program, folder / "broker")))
        print("| Round trip, ms | p50 | p99 | Target | Bare p50 | Bare p99 | Ratio at p99 |")
        print("|---|--:|--:|--:|--:|--:|--:|")
        with far_side("benchmarks.bare", "mqtt", broker.port):
            met = compare("MQTT", broker.url, bare.mqtt_trip(broker.port))
        with far_side("benchmarks.bare", "opcua", port := free_port()):
            met &= compare("OPC UA", samples.local("opc.tcp"), bare.opcua_trip(port))
        print("\n| Jitter, ms | p50 | p99 | Target | Most | Overruns | Load |")
        print("|---|--:|--:|--:|--:|--:|--:|")
        met &= jitter("MQTT", broker.url, folder / "run")
        met &= jitter("OPC UA", "opc.tcp", folder / "run")
    sys.exit(0 if met else "a target is missed")


if __name__ == "__main__":
    echo(sys.argv[2]) if sys.argv[1:2] == ["echo"] else main()
