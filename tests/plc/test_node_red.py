"""The loop through a gateway: twin, Mosquitto, Node-RED and the S7 program, in lock-step."""

import shutil

import psutil
import pytest

from heatloop.bridge.url import free_port
from tests.plc.peers import EXAMPLE, NODE_RED, PROGRAM, ROOT, edited, failures, start_plc
from tests.servers import listens, until

pytestmark = pytest.mark.slow

GATEWAY = ROOT / "examples" / "node-red"
MAPPING = GATEWAY / "mapping.toml"


@pytest.fixture
def gateway(program, mosquitto, spawn, tmp_path, monkeypatch):
    """Starts Node-RED with the example's flow, and returns its Modbus port."""
    port, folder = free_port(), shutil.copytree(GATEWAY, tmp_path / "gateway")
    monkeypatch.setenv("MQTT_HOST", "127.0.0.1")
    monkeypatch.setenv("MQTT_PORT", str(mosquitto.port))
    monkeypatch.setenv("MODBUS_PORT", str(port))
    options = "--settings", folder / "settings.js", "--userDir", folder / "user"
    node = spawn(program("node"), program(str(NODE_RED)), *options)
    until(lambda: listens(port) or node.poll() is not None)
    sockets = psutil.Process(node.pid).net_connections()
    assert [s.laddr for s in sockets if s.status == psutil.CONN_LISTEN] == [("127.0.0.1", port)]
    return port


@pytest.fixture
def accept(heatloop, mosquitto, gateway, spawn):
    """Runs scenarios of the acceptance suite, with only their bridge and mapping changed."""

    def run(program, *names):
        start_plc(spawn, gateway, program)
        files = [EXAMPLE / "acceptance" / f"{name}.toml" for name in names]
        link = "--bridge", mosquitto.url, "--mapping", MAPPING
        return heatloop("test", *files, *link, "--program", program, "--out=out")

    return run


def test_the_program_passes_through_the_gateway(accept, tmp_path):
    status, out, err = accept(PROGRAM, "trip", "pump", "sensors", "link")
    assert (status, failures(tmp_path / "out")) == (0, {}), out + err
    assert len(list(tmp_path.glob("out/*/verdicts.json"))) == 4


def test_a_planted_error_fails_through_the_gateway(accept, tmp_path):
    status, out, err = accept(edited(tmp_path, "S5T#20S", "S5T#2S"), "pump")
    assert status == 1, out + err
    assert failures(tmp_path) == {"out": {"the pumps run 20 s before the compressor"}}


def test_the_loop_outlives_a_restart_of_the_broker(heatloop_twin, mosquitto, gateway, spawn):
    start_plc(spawn, gateway)
    twin = heatloop_twin(
        plant=EXAMPLE / "plant.toml", mode="plc", bridge=mosquitto.url, mapping=MAPPING
    )
    twin.step("10s")
    mosquitto.kill()
    mosquitto.start()
    # The pre-run goes on where it was, so the CPU has neither restarted nor lost a tick.
    assert twin.wait_until("hp.running", within="30s") == 12
