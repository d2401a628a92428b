"""A small invented plant with a PLC's mapping, and a Modbus client that writes its points."""

from contextlib import contextmanager

import pandas as pd
from pymodbus.client import ModbusTcpClient

PLANT = """
name = "bakery"
site = { latitude = 48.1, longitude = 11.6 }
tanks.store = { volume_m3 = 0.5, layers = 4, initial_c = [68, 58], max_temp_c = 75 }
tanks.well = { volume_m3 = 50, layers = 2, initial_c = 25 }
devices.hp = { type = "heat_pump", max_heat_kw = 45, min_rest_s = 60, lag_s = 30 }
devices.proofer = { type = "process", duty_kw = 8, flow_l_h = 900, supply_band_c = [55, 60] }
loops.cold = { max_kg_s = 2, route = "well.top -> hp.source -> well.bottom" }
loops.warm = { max_kg_s = 1, route = "store.bottom -> hp.sink -> store.top" }
loops.draw = { route = "store.top -> proofer -> store.bottom" }
"""
COILS = ["hp.enable", "hp.reset", "cold.enable", "warm.enable", "plc.alarm"]
REGISTERS = ["hp.outlet_set_c", "cold.speed_set_share", "warm.speed_set_share", "plc.beat"]
MAPPING = """
spare = { holding = [[0, 15]] }
[signals]
"hp.enable" = { address = 0, table = "coil" }
"hp.reset" = { address = 1, table = "coil" }
"cold.enable" = { address = 2, table = "coil" }
"warm.enable" = { address = 3, table = "coil" }
"hp.outlet_set_c" = { address = 0, type = "int16" }
"cold.speed_set_share" = { address = 1, type = "int16", scale = 0.01 }
"warm.speed_set_share" = { address = 2, type = "int16", scale = 0.01 }
"store.layer1_temp_c" = { address = 0, table = "input", type = "int16", scale = 0.01 }
[tags]
alarm = { address = 4, table = "coil" }
beat = { address = 3, type = "uint16" }
"""
RUNNING = dict(zip([*COILS, *REGISTERS], [1, 0, 1, 1, 0, 70, 100, 100, 1], strict=True))


def write_files(folder):
    """Return the options of a twin in PLC mode that runs as fast as it can."""
    (folder / "bakery.toml").write_text(PLANT)
    (folder / "io.toml").write_text(MAPPING)
    files = {"plant": folder / "bakery.toml", "mapping": folder / "io.toml"}
    return files | {"mode": "plc", "speed": 100_000, "plc": {"timeout": "1d"}}


@contextmanager
def connected(twin):
    with ModbusTcpClient("127.0.0.1", port=twin.port) as client:

        def write(values):
            for name, value in values.items():
                if name in COILS:
                    assert not client.write_coil(COILS.index(name), bool(value)).isError()
                else:
                    assert not client.write_register(REGISTERS.index(name), value).isError()

        client.write = write
        yield client


def table(twin, name):
    return pd.read_csv(twin.folder / name, keep_default_na=name != "events.csv")


def events(twin, kind):
    """Each as its second of the run, its subject, its event and its edge."""
    rows = table(twin, "events.csv").query("kind == @kind")
    times = pd.to_datetime(rows["time"], format="ISO8601") - pd.Timestamp("2025-06-02", tz="UTC")
    columns = times.dt.total_seconds(), rows["subject"], rows["event"], rows["edge"]
    return list(zip(*columns, strict=True))


def failed(twin):
    return {verdict.title: verdict.evidence for verdict in twin.finish() if not verdict.passed}
