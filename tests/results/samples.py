"""A short test in PLC mode, and the live view's server."""

from contextlib import contextmanager
from threading import Thread

from pymodbus.client import ModbusTcpClient

import heatloop
from heatloop.results.report.live import LiveServer

MARKUP = "<img src=x onerror=window.hacked=1>"
MAPPING = f"""
[signals]
"hp.enable" = {{ address = 0, table = "coil" }}
"sink3.enable" = {{ address = 1, table = "coil" }}
"source1.enable" = {{ address = 2, table = "coil" }}
"hp.outlet_set_c" = {{ address = 0, type = "int16" }}
"sink3.speed_set_share" = {{ address = 1, type = "int16", scale = 0.01 }}
"source1.speed_set_share" = {{ address = 2, type = "int16", scale = 0.01 }}
"process.valve_set_share" = {{ address = 3, type = "int16", scale = 0.01 }}
[tags]
alarm = {{ address = 3, table = "coil" }}
count = {{ address = 4, type = "uint16", unit = "{MARKUP}" }}
"""
CHECKS = [
    {"name": f"the alarm is set {MARKUP}", "when": "hp.fault", "then": "plc.alarm", "within": "1s"},
    {"signal": "plc.count", "max": 20000},
]


def plc_twin(folder, **options):
    """Start a paused twin of the preset in PLC mode, with its run in `folder / "run"`."""
    (folder / "a&b.toml").write_text(MAPPING)
    usual = {"mode": "plc", "speed": 5000, "start": "2025-06-02T06:00", "plc": {"timeout": "40s"}}
    return heatloop.start_twin(mapping=folder / "a&b.toml", out=folder / "run", **usual | options)


def plc_test(folder, **options):
    """Run two minutes in ticks of 50 ms, and return the run folder.

    The heat pump starts at 10 s and is tripped from 30 s to 40 s. The PLC sets its alarm too late
    and for one tick, at 32 s, and then falls silent.
    """
    trip = {"type": "heat_pump_trip", "device": "hp", "at": "30s", "lasts": "10s"}
    given = {"tick": 0.05, "record": 0.05, "duration": "2min", "faults": [trip], "checks": CHECKS}
    with (
        plc_twin(folder, **given | options) as twin,
        ModbusTcpClient("127.0.0.1", port=twin.port) as plc,
    ):
        plc.write_registers(0, [92, 60, 80, 40, 12345])
        plc.write_coils(0, [False, True, True, False])
        for length, coil, value in (("10s", 0, True), ("22s", 3, True), ("50ms", 3, False)):
            twin.step(length)
            plc.write_coil(coil, value)
        twin.step("87950ms")
    return twin.folder


@contextmanager
def serving(folder):
    with LiveServer(folder) as server:
        Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
