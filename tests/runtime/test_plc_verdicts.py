"""`heatloop test` against a stand-in for a PLC, which writes its registers in every scan."""

from contextlib import suppress
from threading import Event, Thread

import pytest
from pymodbus import ModbusException
from pymodbus.client import ModbusTcpClient

from heatloop.bridge.url import free_port

pytestmark = pytest.mark.slow

MAPPING = """
[signals]
"hp.outlet_set_c" = { address = 0, type = "int16", scale = 0.1 }
"sink3.flow_set_kg_s" = { address = 1, type = "int16", scale = 0.01 }
"""
SCENARIO = """
days = 0.02
speed = 300
link = { mapping = "mapping.toml", single_writes = 60 }
[[checks]]
signal = "tes3.layer1_temp_c"
max = 99
"""
ALLOWED = '[[checks]]\nfigure = "link.rejected"\nmax = 100000'


@pytest.fixture
def verdicts(heatloop, tmp_path):
    def run(registers, more=""):
        """The status and the output, with a PLC that writes one register a request."""
        port, ended = free_port(), Event()

        def scan():
            client = ModbusTcpClient("127.0.0.1", port=port, retries=0)
            while not ended.wait(0.01):
                with suppress(ModbusException, OSError):
                    for address, value in registers.items():
                        client.write_register(address, value)
            client.close()

        (tmp_path / "mapping.toml").write_text(MAPPING)
        (tmp_path / "s.toml").write_text(SCENARIO + more)
        (plc := Thread(target=scan)).start()
        try:
            bridge = f"modbus://127.0.0.1:{port}"
            status, printed, _ = heatloop("test", "s.toml", "--outside", "--bridge", bridge)
        finally:
            ended.set()
            plc.join()
        return status, " ".join(printed.split())

    return run


def test_a_plc_that_writes_cyclically_is_in_charge(verdicts):
    status, printed = verdicts({0: 900, 1: 80})
    assert (status, "0 sets were rejected" in printed) == (0, True), printed


def test_a_mapped_setpoint_that_is_never_written_fails(verdicts):
    status, printed = verdicts({0: 900})
    assert (status, "sets sink3.flow_set_kg_s: it never did" in printed) == (1, True), printed


@pytest.mark.parametrize("more", ["", ALLOWED])
def test_a_rejected_set_fails_unless_the_scenario_allows_it(verdicts, more):
    printed = verdicts({0: 0, 1: 0}, more)[1]
    assert ("as out of range" in printed) == (not more), printed


SMALL_TANK = '[set]\n"tes3.max_temp_c" = 89.5\n'
EXPECTED = '[[checks]]\nfigure = "devices.hp.high_limit_h"\nmax = 1\n'


@pytest.mark.parametrize(("more", "fails"), [(SMALL_TANK, True), (EXPECTED + SMALL_TANK, False)])
def test_a_setpoint_that_only_the_high_limit_holds_back_fails(verdicts, more, fails):
    status, printed = verdicts({0: 920, 1: 80}, more)
    assert (status, "the high limit of hp does not act" in printed) == (fails, fails), printed


@pytest.mark.parametrize(("figure", "status"), [("cost_eur", 1), ("devices.hp.trips", 0)])
def test_a_trip_that_no_fault_has_injected_fails(heatloop, tmp_path, figure, status):
    """The source runs so cold that its frost protection stops the heat pump."""
    (tmp_path / "s.toml").write_text(
        'days = 0.25\ncontroller = "rules"\n'
        'set = { "hp.min_source_c" = 33, "hot_water.waste_heat.kw_per_k" = 0 }\n'
        f'[[checks]]\nfigure = "{figure}"\nmax = 1000'
    )
    got, printed, _ = heatloop("test", "s.toml")
    assert (got, "hp does not trip" in printed) == (status, bool(status)), printed
