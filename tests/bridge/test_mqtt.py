"""Against Mosquitto and its own command-line clients."""

import json
import math
import socket
import subprocess
import sys
from contextlib import closing

import pandas as pd
import psutil
import pytest

from heatloop.bridge import wire
from heatloop.bridge.link import MAX_MESSAGE_BYTES, MAX_QUEUED, RefusedError
from heatloop.bridge.mqtt.broker import EmbeddedBroker
from heatloop.bridge.url import parse_url
from tests.bridge import samples
from tests.bridge.samples import (
    answer,
    controller_link,
    measurement,
    next_message,
    pass_on,
    plant_link,
)
from tests.servers import PASSWORD, until, write_certificate

pytestmark = pytest.mark.slow

SETPOINTS = "heatloop/herzberg/setpoints"
GOOD = wire.encode(answer(measurement(1)))


@pytest.fixture
def at(mosquitto):
    return ["-h", "127.0.0.1", "-p", str(mosquitto.port), "-q", "1"]


@pytest.fixture
def publish(program, at):
    def publish(topic, payload, *more):
        command = [program("mosquitto_pub"), *at, "-t", topic, "-s", *more]
        subprocess.run(command, input=payload, check=True)

    return publish


@pytest.fixture
def listen(program, at, spawn):
    return lambda topic: spawn(
        program("mosquitto_sub"), *at, "-t", topic, "-C", 1, "-W", 30, stdout=subprocess.PIPE
    )


def test_mosquitto_s_clients_can_be_the_controller(mosquitto, publish, listen):
    with closing(plant_link(mosquitto.url)) as plant:
        listener = listen("heatloop/herzberg/measurements")
        until(
            lambda: plant.send(measurement(7, **{"hp.heat_kw": math.nan})) or listener.poll() == 0
        )
        heard = json.load(listener.stdout)
        values = {"hp.outlet_set_c": 90, "sink3.flow_set_kg_s": None}
        reply = {"seq": heard["seq"], "valid_until": "2025-06-02T02:30+02:00", "values": values}
        publish(SETPOINTS, json.dumps(reply).encode())
        got = next_message(plant)

    assert (heard["time"], heard["seq"]) == ("2025-06-02T00:07:00Z", 7)
    assert heard["values"]["hp.heat_kw"] is None
    assert (got.seq, got.values) == (7, {"hp.outlet_set_c": 90.0})
    assert got.valid_until == pd.Timestamp("2025-06-02T00:30Z")


def test_both_directions_resume_after_the_broker_restarts(mosquitto):
    with (
        closing(plant_link(mosquitto.url)) as plant,
        closing(controller_link(mosquitto.url)) as controller,
    ):
        pass_on(plant, controller, measurement(1))
        mosquitto.kill()
        until(lambda: not plant.connected and not controller.connected)
        plant.send(measurement(2))
        mosquitto.start()
        pass_on(plant, controller, measurement(3))
        pass_on(controller, plant, answer(measurement(3)))
        assert plant.counts() == {"connections": 2, "outages": 1}


def test_bad_payloads_are_counted_and_the_next_good_one_works(mosquitto, publish):
    bad = [GOOD[:40], b"\xff\xfe{", b"[]", b"[" * 100_000, GOOD.replace(b'"seq":1', b'"seq":"one"')]
    bad += [GOOD.replace(b'"valid_until":"2025', b'"valid_until":"9999')]
    with closing(plant_link(mosquitto.url)) as plant:
        for payload in (*bad, b" " * MAX_MESSAGE_BYTES + GOOD, GOOD):
            publish(SETPOINTS, payload)
        assert next_message(plant).seq == 1
        assert plant.counts() == {"connections": 1, "malformed": len(bad), "too large": 1}


def test_an_old_retained_set_is_ignored(mosquitto, publish):
    publish(SETPOINTS, GOOD, "--retain")
    with closing(plant_link(mosquitto.url)) as plant:
        until(lambda: plant.counts().get("retained"))
        assert plant.receive() == []


def test_a_flood_keeps_only_the_newest(mosquitto, program, at):
    lines = b"\n".join(wire.encode(answer(measurement(seq))) for seq in range(MAX_QUEUED + 44))
    with closing(plant_link(mosquitto.url)) as plant:
        subprocess.run(
            [program("mosquitto_pub"), *at, "-t", SETPOINTS, "-l"], input=lines, check=True
        )
        until(lambda: plant.counts().get("dropped from a full queue") == 44)
        assert [got.seq for got, _ in plant.receive()] == list(range(44, MAX_QUEUED + 44))


def test_the_status_follows_a_side_even_if_it_is_killed(mosquitto, listen, spawn, tmp_path):
    def status(side):
        return listen(f"heatloop/herzberg/status/{side}").communicate()[0].strip()

    with closing(plant_link(mosquitto.url)):
        assert status("twin") == "online"
    assert status("twin") == "offline"

    options = ["--controller", "rules", "--bridge", mosquitto.url, "--out", tmp_path / "run"]
    controller = spawn(sys.executable, "-m", "heatloop", "control", *options)
    assert status("controller") == "online"
    controller.kill()
    until(lambda: status("controller") == "offline")


def test_a_gateway_with_a_topic_for_each_value_and_no_handshake(
    mosquitto, publish, listen, tmp_path
):
    (tmp_path / "map.toml").write_text(
        """[signals]
        tes3.layer1_temp_c = { topic = "plc/top", scale = 0.1 }
        hp.heat_kw = { topic = "plc/hp", field = "heat" }
        hp.power_kw = { topic = "plc/hp", field = "power" }
        hp.outlet_set_c = { topic = "plc/set", type = "int16", scale = 0.1 }"""
    )
    publish("plc/top", b"885", "--retain")
    publish("plc/hp", b'{"heat": "31.5", "power": "n/a"}', "--retain")
    with closing(controller_link(mosquitto.url, mapping=tmp_path / "map.toml")) as controller:
        got = until(lambda: [m for m, _ in controller.receive(0.2) if m.values["hp.heat_kw"] > 0])[
            0
        ]
        listener = listen("plc/set")
        until(
            lambda: controller.send(answer(got, {"hp.outlet_set_c": 90.26})) or listener.poll() == 0
        )

    expected = {"tes3.layer1_temp_c": 88.5, "hp.heat_kw": 31.5, "hp.power_kw": math.nan}
    assert got.values == pytest.approx(expected, nan_ok=True)
    assert got.time.date() >= samples.START.date()  # this machine's clock
    assert listener.stdout.read() == "903\n"


def test_a_wrong_password_is_refused_and_not_repeated(secure_mosquitto, tmp_path, caplog):
    (tmp_path / "wrong").write_text(PASSWORD + "x", encoding="utf-8")
    settings = secure_mosquitto.link | {"password_file": tmp_path / "wrong"}
    with (
        closing(controller_link(secure_mosquitto.url, **settings)) as link,
        pytest.raises(RefusedError, match="refuses this user name or password") as refusal,
    ):
        link.await_contact(30)
    assert (
        PASSWORD
        not in f"{refusal.value}{caplog.text}{samples.end(secure_mosquitto.url, **settings)}"
    )


@pytest.mark.parametrize("authority", ["another", None])
def test_an_untrusted_broker_is_refused(secure_mosquitto, tmp_path, authority):
    ca_file = authority and write_certificate(tmp_path, authority)[0]
    settings = secure_mosquitto.link | {"ca_file": ca_file}
    with (
        closing(controller_link(secure_mosquitto.url, **settings)) as link,
        pytest.raises(RefusedError, match="certificate is not trusted"),
    ):
        link.await_contact(30)


@pytest.mark.parametrize("said", [b"", b"GET / HTTP/1.1\r\n\r\n" * 9], ids=["nothing", "HTTP"])
def test_the_embedded_broker_leaves_no_connection_open(said):
    url = parse_url("mqtt").on_free_port()
    with socket.socket() as client:
        with closing(EmbeddedBroker(url)):
            client.connect((url.host, url.port))
            client.sendall(said)
            plant_link(str(url)).close()  # by now the broker has seen the first client too
        assert url.port not in [c.laddr.port for c in psutil.Process().net_connections()]
