"""Hardware-in-the-loop tests of the S7 program, for what a scenario file cannot express.

    pytest examples/plc

The fixture `heatloop_twin` comes with heatloop. The twin runs in lock-step with the soft PLC, and
only while a test steps it or waits for a condition, so every time here is plant time.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import pytest
from pymodbus.client import ModbusTcpClient

from heatloop import BackgroundTwin

HERE = Path(__file__).parent
PANEL_REGISTER, ACKNOWLEDGE = 15, 1 << 8
"""The operator panel's register in the spare area, and the bit that the PLC knows as I 30.0."""


@pytest.fixture
def twin(heatloop_twin: Callable[..., BackgroundTwin]) -> Iterator[BackgroundTwin]:
    """A paused twin, with the soft PLC connected to it."""
    twin = heatloop_twin(
        plant=HERE / "plant.toml",
        mode="plc",
        mapping=HERE / "mapping.toml",
        program=HERE / "program",
    )
    command = [sys.executable, str(HERE / "soft_plc.py"), str(HERE / "program")]
    with subprocess.Popen([*command, "--port", str(twin.port)]) as plc:
        yield twin
        plc.kill()


def acknowledge(twin: BackgroundTwin) -> None:
    """Press the button on the operator panel, which is a second Modbus client, and release it."""
    with ModbusTcpClient("127.0.0.1", port=twin.port) as panel:
        for word in (ACKNOWLEDGE, 0):
            panel.write_register(PANEL_REGISTER, word)
            twin.step("3s")


def test_only_the_operator_ends_a_lockout(twin: BackgroundTwin) -> None:
    twin.wait_until("hp.running", within="30s")
    twin.inject("heat_pump_trip", device="hp")
    twin.wait_until("plc.lockout", within="3min")

    twin.clear()
    with pytest.raises(TimeoutError):
        twin.wait_until("hp.reset or hp.running", within="5min")

    acknowledge(twin)
    twin.wait_until("hp.running and not plc.alarm", within="90s")


def test_the_compressor_does_not_start_without_the_pumps_feedback(twin: BackgroundTwin) -> None:
    twin.force("sink.running", False)
    assert 10 <= twin.wait_until("plc.pump_alarm or hp.enable", within="1min") <= 13
    assert twin.read("plc.pump_alarm")

    twin.release()
    with pytest.raises(TimeoutError):
        twin.wait_until("hp.enable or not plc.pump_alarm", within="2min")

    acknowledge(twin)
    twin.wait_until("hp.running", within="30s")


def test_a_full_buffer_does_not_cut_the_minimum_run_short(twin: BackgroundTwin) -> None:
    twin.wait_until("hp.running", within="30s")
    twin.force("buffer.layer4_temp_c", 70)
    assert 119 <= twin.wait_until("not hp.running", within="3min") <= 122
