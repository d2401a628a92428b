"""`heatloop control --check` over each transport."""

import time
from contextlib import closing
from dataclasses import replace
from threading import Event, Thread

import pandas as pd
import pytest

from heatloop.bridge.check import mqtt
from heatloop.components.roles import Consumer
from tests.bridge.devices import mapping
from tests.bridge.samples import GATEWAY, PLANT, local, measurement, plant_link

pytestmark = pytest.mark.slow

TOP = "tes3.layer1_temp_c"


@pytest.fixture
def check(heatloop, tmp_path):
    """Returns the exit status, and the printed lines by their first word."""

    def run(url, points=None, *more):
        options = ["--mapping", mapping(tmp_path, points)] if points else []
        status, out, _ = heatloop("control", "--check", "--bridge", url, *options, *more)
        assert {path.name for path in tmp_path.iterdir()} <= {"map.toml", "broker", "s.toml"}
        return status, {line.split()[0]: " ".join(line.split()[1:]) for line in out.splitlines()}

    return run


@pytest.mark.parametrize(
    ("scheme", "is_mapped"),
    [("modbus", False), ("modbus", True), ("mqtt", False), ("mqtt", True), ("opc.tcp", False)],
)
def test_a_sound_twin_passes_and_gets_no_write(check, request, scheme, is_mapped):
    url = request.getfixturevalue("mosquitto").url if scheme == "mqtt" else local(scheme)
    sent, done = replace(measurement(1, **{TOP: 88.5}), time=pd.Timestamp.now("UTC")), Event()
    with closing(plant_link(url, **({"mapping": GATEWAY} if is_mapped else {}))) as plant:

        def repeat():
            while not done.wait(0.2):
                plant.send(sent)

        plant.send(sent)
        (thread := Thread(target=repeat, daemon=True)).start()
        status, lines = check(url, None, *["--mapping", GATEWAY] * is_mapped)
        done.set()
        thread.join()
        assert plant.image.take().written == {}
    assert status == 0, lines
    assert lines[TOP].endswith(f"{885 if is_mapped else 88.5} 88.5 °C ok")
    assert {"hp.outlet_set_c", "setpoints.seq", "measurements.time"} <= lines.keys()


def test_modbus_problems_are_named_with_hints(check, modbus_device, tmp_path):
    local_time = int(time.time()) + 3600
    modbus_device.holding = {0: 885, 2: 0x8000, 3: 0x42B0, 4: 0x7FFF + 1, 9: 0}
    modbus_device.holding |= {6: local_time >> 16, 7: local_time & 0xFFFF}
    modbus_device.ignores = lambda _, first: first == 20
    (tmp_path / "s.toml").write_text("[link]\ntimeout_s = 0.5")
    points = {
        "tes1.layer1_temp_c": 'address = 0, type = "int16"',
        "tes1.layer2_temp_c": 'address = 1, type = "int16"',
        "tes1.layer3_temp_c": "address = 2",
        "tes1.layer4_temp_c": 'address = 4, type = "int16"',
        "hp.heat_kw": "address = 20",
        "measurements.time": "address = 6",
        "controller.heartbeat": "address = 9",
    }
    status, lines = check(modbus_device.url, points, "s.toml")
    assert (status, modbus_device.writes()) == (1, [])
    assert "out of range 0 to 120; scale = 0.1 would give 88.5" in lines["tes1.layer1_temp_c"]
    assert "illegal address" in lines["tes1.layer2_temp_c"]
    assert 'word_order = "little" would give 88.25' in lines["tes1.layer3_temp_c"]
    assert "-32768 - PROBLEM: no reading" in lines["tes1.layer4_temp_c"]
    assert "no answer" in lines["hp.heat_kw"]
    assert "60 min ahead of this machine's; it may be local time" in lines["measurements.time"]
    assert "PROBLEM" not in lines["controller.heartbeat"]
    assert "none of its sensors is mapped" in lines["PROBLEM:"]


def test_a_supply_tank_without_a_sensor_is_enough_to_fail(check, modbus_device):
    modbus_device.holding = dict.fromkeys(range(9), 80)
    tanks = list(PLANT.consumers_by_tank(Consumer))
    points = {f"{t}.layer1_temp_c": f'address = {i}, type = "int16"' for i, t in enumerate(tanks)}
    assert check(modbus_device.url, points)[0] == 0
    points["hp.heat_kw"] = points.pop(f"{tanks[0]}.layer1_temp_c") + ", scale = 0.1"
    status, lines = check(modbus_device.url, points)
    assert (status, lines["PROBLEM:"].split()[2]) == (1, tanks[0])


def test_opc_ua_problems_are_named(check, opcua_device):
    add = opcua_device.add
    expected = {
        TOP: (add("a", "Float", 361.15), "offset = -273.15 would give 88"),
        "hp.heat_kw": ('node = "ns=1;s=Absent"', "unknown node"),
        "hp.power_kw": (add("broken", "Float"), "bad status BadSensorFailure"),
        "weather.air_temp_c": (add("b", "String", "warm"), "wrong type: the node is String"),
        "hp.outlet_set_c": (add("c", "Float", writable=False), "not writable"),
        "sink3.flow_set_kg_s": (add("d", "Int16") + ", scale = 1e-5", "too narrow: Int16"),
        "sink1.flow_set_kg_s": (add("e", "Int16"), "too coarse"),
        "setpoints.valid_until": (add("f", "Float"), "Float cannot hold a time"),
        "controller.id": (add("g", "Byte"), "too narrow: Byte"),
    }
    opcua_device.fail("broken")
    opcua_device.reset(most=2)
    status, lines = check(opcua_device.url, {name: keys for name, (keys, _) in expected.items()})
    assert (status, opcua_device.writes) == (1, [])
    for name, (_, problem) in expected.items():
        assert problem in lines[name].partition("PROBLEM: ")[2]


def test_mqtt_marks_retained_values_and_publishes_nothing(check, gateway, monkeypatch):
    monkeypatch.setattr(mqtt, "LISTEN_S", 1.0)
    retained = {"top": "885", "dead": "unavailable", "hp": '{"heat": 30}', "seq": "5"}
    for topic, payload in retained.items():
        gateway.publish(topic, payload, retain=True)
    points = {
        TOP: 'topic = "top", scale = 0.1',
        "tes3.layer2_temp_c": 'topic = "dead"',
        "tes3.layer3_temp_c": 'topic = "silent"',
        "hp.power_kw": 'topic = "hp", field = "power"',
        "measurements.seq": 'topic = "seq"',
        "hp.outlet_set_c": 'topic = "set"',
    }
    status, lines = check(gateway.url, points)
    assert (status, gateway.drain()) == (1, list(retained))
    assert lines[TOP] == "top 885 88.5 °C ok (retained)"
    assert "unavailable - PROBLEM: no reading" in lines["tes3.layer2_temp_c"]
    assert "PROBLEM: no answer" in lines["tes3.layer3_temp_c"]
    assert "lack this field" in lines["hp.power_kw"]
    assert "a retained one starts no measurement" in lines["measurements.seq"]
    assert "ok (nothing heard)" in lines["hp.outlet_set_c"]


@pytest.mark.parametrize("scheme", ["mqtt", "modbus", "opc.tcp"])
def test_no_connection_is_status_1(heatloop, modbus_device, scheme):
    modbus_device.close()  # its port is now a closed one
    status, _, said = heatloop(
        "control", "--check", "--bridge", modbus_device.url.replace("modbus", scheme)
    )
    assert (status, "no connection" in said) == (1, True)


def test_bad_input_is_status_2(heatloop, check, modbus_device):
    assert heatloop("control", "--check")[0] == 2
    assert check(modbus_device.url, {"no.such_kw": "address = 0"})[0] == 2
    assert modbus_device.requests == []
