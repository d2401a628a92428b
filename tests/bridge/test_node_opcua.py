"""Against an independent OPC UA stack, as client and as server."""

import json
import math
import shutil
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from heatloop.bridge.link import RefusedError
from heatloop.bridge.url import free_port
from tests.bridge.samples import answer, controller_link, next_message, secured
from tests.servers import PASSWORD, USER, listens, until

pytestmark = pytest.mark.slow

PEERS = Path(__file__).with_name("peers")
BOTH = pytest.mark.parametrize("secure", [False, True], ids=["plain", "encrypted"])
MAPPING = """[signals]
"tes3.layer1_temp_c" = { node = "nsu=urn:plc;s=Top", scale = 0.1 }
"hp.heat_kw" = { node = "nsu=urn:plc;s=Heat" }
"hp.power_kw" = { node = "nsu=urn:plc;s=Broken" }
"hp.outlet_set_c" = { node = "nsu=urn:plc;s=Outlet" }
"sink3.flow_set_kg_s" = { node = "nsu=urn:plc;s=Flow", scale = 0.001 }
"""


@pytest.fixture
def node(program, spawn, tmp_path, monkeypatch):
    program(str(PEERS / "node_modules/.bin/pki"))  # there once node-opcua is installed
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    return lambda script, *more: spawn(
        program("node"), PEERS / script, *more, stdout=subprocess.PIPE
    )


def trust_rejected(pki):
    (certificate,) = pki.glob("rejected/*")
    shutil.move(certificate, pki / "trusted")


@BOTH
def test_it_browses_and_controls_the_twin(node, spawn, tmp_path, secure):
    port, login = free_port(), [USER, PASSWORD] if secure else []
    url, scenario = f"opc.tcp://127.0.0.1:{port}", tmp_path / "s.toml"
    scenario.write_text(
        'days = 0.04\n[[faults]]\ntype = "sensor_lost"\nsignal = "tes1.layer1_temp_c"'
    )
    options = [f"--{k.replace('_', '-')}={v}" for k, v in secured(tmp_path).items() if secure]
    twin = spawn(
        sys.executable,
        "-m",
        "heatloop",
        "twin",
        scenario,
        "--bridge",
        url,
        "--out",
        tmp_path / "run",
        *options,
    )
    until(lambda: listens(port))

    def control():
        output = node("client.js", url, tmp_path / "node", 4, *login).communicate(timeout=120)[0]
        return json.loads(output.splitlines()[-1])

    if secure:
        assert "BadUserAccessDenied" in control()["error"]
        trust_rejected(tmp_path / "pki")
    assert control() == {
        "top": pytest.approx(90, abs=0.6),
        "taken": "2025-06-02T00:00:00.000Z",
        "unit": "°C",
        "range": [0, 120],
        "lost": "BadSensorFailure",
        "overwriting": "BadUserAccessDenied",
    }
    assert twin.wait(60) == 0
    rows = pd.read_csv(tmp_path / "run/timeseries.csv")
    assert (rows["hp.outlet_set_c"] == 91.25).all()
    assert rows["process.supply_temp_c"].min() > 88  # the rules had the other setpoints


class Plc:
    def __init__(self, node, folder, secure=False):
        self._start = lambda: node(
            "server.js", self.port, folder / "node", *[USER, PASSWORD][: 2 * secure]
        )
        self.port = free_port()
        self.url = f"opc.tcp://127.0.0.1:{self.port}"
        (folder / "map.toml").write_text(MAPPING)
        self.link = {"mapping": folder / "map.toml", **(secured(folder) if secure else {})}
        self.start()

    def start(self):
        self.process = self._start()
        until(lambda: listens(self.port))

    def taken(self):
        return next(line.split()[1:] for line in self.process.stdout if line.startswith("took"))


@BOTH
def test_a_plc_with_float_and_int16_nodes_takes_our_writes(node, tmp_path, secure):
    plc = Plc(node, tmp_path, secure)
    if secure:
        with closing(controller_link(plc.url, **plc.link)) as link, pytest.raises(RefusedError):
            link.await_contact(30)
        trust_rejected(tmp_path / "pki")
    with closing(controller_link(plc.url, **plc.link)) as link:
        got = next_message(link)
        link.send(answer(got, {"hp.outlet_set_c": 90.5, "sink3.flow_set_kg_s": 0.7504}))
        link.receive(2)
        next_message(link)
        assert link.counts() == {"connections": 1}
    assert sorted([plc.taken(), plc.taken()]) == [["Flow", "750"], ["Outlet", "90.5"]]
    expected = {"tes3.layer1_temp_c": 88.5, "hp.heat_kw": 31.5, "hp.power_kw": math.nan}
    assert got.values == pytest.approx(expected, nan_ok=True)


def test_a_server_that_goes_silent_or_restarts_is_flagged_and_found_again(node, tmp_path):
    plc = Plc(node, tmp_path)
    with closing(controller_link(plc.url, timeout_s=2, **plc.link)) as link:

        def outage(begin, end):
            until(lambda: link.connected)
            begin()
            until(lambda: not link.connected)
            link.receive()
            assert link.receive(1.2) == []  # old values are not passed off as new ones
            end()
            assert next_message(link).values["hp.heat_kw"] == 31.5

        outage(
            lambda: plc.process.send_signal(signal.SIGSTOP),
            lambda: plc.process.send_signal(signal.SIGCONT),
        )
        outage(plc.process.kill, plc.start)
        assert link.counts()["outages"] >= 2
