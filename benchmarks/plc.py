"""PLC mode in real time: a 10 ms scan against a 100 ms tick, over Modbus and over OPC UA.

Both run side by side for ten minutes, or as many as the first argument says; run nothing else.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from asyncua import ua
from asyncua.sync import Client
from pymodbus.client import ModbusTcpClient

import heatloop
from heatloop.bridge.mapping import addresses_of
from heatloop.bridge.url import LOOPBACK, free_port
from heatloop.plant.plc_plant import PLC, in_mode
from heatloop.results.run_folder import folder
from tests.servers import until

TICK_S, SCAN_S = 0.1, 0.01
LATENCY_TARGET_MS, JITTER_TARGET_MS, GROWTH_TARGET_MB = 2000 * TICK_S, 10, 2
PUMP, COUNT_SHARE = "sink3", 1e-6
"""Each scan raises this pump's speed by one count. It has no run-up, so its speed is an echo."""
ENABLE, SPEED_SET, SPEED = (f"{PUMP}.{q}" for q in ("enable", "speed_set_share", "speed_share"))

Scan = Callable[[float], tuple[float, float]]
"""Writes a speed, and returns the time of the acknowledgement and the speed read afterwards."""


@contextmanager
def modbus(port: int) -> Iterator[Scan]:
    addresses = addresses_of(in_mode(heatloop.load_plant("herzberg"), PLC), "modbus")
    at = {n: point.address for n, point in {**addresses.measured, **addresses.commanded}.items()}
    with ModbusTcpClient(LOOPBACK, port=port) as plc:
        real, is_enabled = plc.DATATYPE.FLOAT32, False

        def scan(share: float) -> tuple[float, float]:
            nonlocal is_enabled
            is_enabled = is_enabled or not plc.write_coil(at[ENABLE], True).isError()
            plc.write_registers(at[SPEED_SET], plc.convert_to_registers(share, real))
            acknowledged = time.monotonic()
            registers = plc.read_input_registers(at[SPEED], count=2).registers
            return acknowledged, plc.convert_from_registers(registers, real)

        yield scan


@contextmanager
def opcua(port: int) -> Iterator[Scan]:
    with Client(f"opc.tcp://{LOOPBACK}:{port}") as plc:
        index = plc.get_namespace_index("urn:heatloop")
        enable, speed_set, speed = (
            plc.get_node(ua.NodeId(name, index)) for name in (ENABLE, SPEED_SET, SPEED)
        )
        is_enabled = False

        def scan(share: float) -> tuple[float, float]:
            nonlocal is_enabled
            if not is_enabled:
                enable.write_value(is_enabled := True)
            speed_set.write_value(ua.Variant(share, ua.VariantType.Double))
            return time.monotonic(), speed.read_value()

        yield scan


def measure(name: str, scheme: str, minutes: float, out: Path) -> bool:
    """Run one transport, print its row, and return whether it meets the targets."""
    port, scenario = free_port(), out.with_suffix(".toml")
    scenario.write_text(
        f'mode = "plc"\nduration = "{60 * minutes + 2:g}s"\nset.{PUMP}.run_up_s = 0'
    )
    options = [f"--bridge={scheme}://{LOOPBACK}:{port}", f"--tick={TICK_S}", f"--record={TICK_S}"]
    command = [sys.executable, "-m", "heatloop", "test", str(scenario), "--speed=1", *options]
    with subprocess.Popen([*command, f"--out={out}"], stdout=subprocess.DEVNULL) as twin:
        until((out / folder.STATUS).exists)
        process, log, memory_mb = psutil.Process(twin.pid), [], []
        with (modbus if scheme == "modbus" else opcua)(port) as scan:
            began = time.monotonic()
            for count in range(1, round(60 * minutes / SCAN_S) + 1):
                time.sleep(max(began + (count - 1) * SCAN_S - time.monotonic(), 0))
                sent = time.monotonic()
                acknowledged, share = scan(count * COUNT_SHARE)
                log.append((sent, acknowledged, time.monotonic(), round(share / COUNT_SHARE)))
                if count % 100 == 0:
                    memory_mb.append(process.memory_info().rss / 1e6)
    sent, acknowledged, read, echoes = np.array(log).T

    # A write has acted once the PLC reads back its count, or a later one.
    seen = np.searchsorted(echoes, 1 + np.arange(len(log)))
    latency_ms = 1000 * (read[seen[seen < len(log)]] - sent[seen < len(log)])
    # The twin's clock starts after the first write was sent, so no tick is earlier than this.
    rows = pd.read_csv(out / folder.TIMESERIES, usecols=[ENABLE, SPEED_SET])
    due = np.searchsorted(acknowledged, sent[0] + TICK_S * np.arange(len(rows)))
    is_right = ((rows[SPEED_SET] / COUNT_SHARE).round() >= due) & (rows[ENABLE] == 1)
    recorded = int((pd.read_csv(out / folder.WRITES)["point"] == SPEED_SET).sum())
    link = json.loads((out / folder.SUMMARY).read_text("utf-8"))["link"]
    tenth = len(memory_mb) // 10
    early_mb, late_mb = np.median(memory_mb[tenth : 2 * tenth]), np.median(memory_mb[-tenth:])
    p50, p99 = np.percentile(latency_ms, [50, 99])
    jitter_ms, most_ms = (1000 * link[f"jitter_s_{key}"] for key in ("p99", "max"))
    print(
        f"| {name} | {p50:.0f} | {p99:.0f} | {jitter_ms:.1f} | {most_ms:.1f} "
        f"| {is_right.sum():,} of {len(rows):,} | {recorded:,} of {len(log):,} "
        f"| {early_mb:.1f} | {late_mb:.1f} |",
        flush=True,
    )
    is_timely = p99 <= LATENCY_TARGET_MS and jitter_ms < JITTER_TARGET_MS
    is_whole = is_right.all() and recorded == len(log)
    return bool(is_timely and is_whole and late_mb - early_mb < GROWTH_TARGET_MB)


def main() -> None:
    minutes = float(sys.argv[1]) if sys.argv[1:] else 10
    print(
        "| | Write to read-back p50, ms | p99 | Jitter p99, ms | Most | Ticks on the last value "
        "| Changes recorded | Memory, second tenth, MB | Last tenth |"
    )
    print("|---|" + "--:|" * 8, flush=True)
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(2) as pool:
        jobs = [
            pool.submit(measure, name, scheme, minutes, Path(scratch, name[:3]))
            for name, scheme in (("Modbus", "modbus"), ("OPC UA", "opc.tcp"))
        ]
        is_met = [job.result() for job in jobs]
    sys.exit(0 if all(is_met) else "a target is missed")


if __name__ == "__main__":
    main()
