"""Truth values, byte orders, spare areas and the process image, as a PLC uses them."""

import json
import math
import re
import subprocess
from contextlib import closing

import pytest
from asyncua import ua
from asyncua.sync import Client

from heatloop import InputError
from heatloop.bridge.mapping import addresses_for
from heatloop.bridge.mqtt.topics import GatewayTopics
from heatloop.bridge.points import DataPoint
from tests.bridge.samples import (
    PLANT,
    answer,
    controller_link,
    local,
    measurement,
    next_message,
    pass_on,
    plant_link,
)
from tests.servers import until

BITS = """
[signals]
"measurements.seq" = { address = 0, table = "input", type = "uint16", node = "ns=3;s=Seq" }
"hp.running_share" = { address = 19, table = "discrete", node = "ns=3;s=Running" }
"hp.heat_kw" = { address = 1, table = "input", bit = 9, scale = 60, node = "ns=3;s=Heats" }
"hp.power_kw" = { address = 1, table = "input", bit = 0, scale = 20, node = "ns=3;s=Draws" }
"tes3.layer1_temp_c" = { address = 2, table = "input", node = "ns=3;s=Top" }
"sink3.flow_set_kg_s" = { address = 17, table = "coil", scale = 0.9, node = "ns=3;s=Pump" }
"sink1.flow_set_kg_s" = { address = 0, bit = 1, scale = 0.5, node = "ns=3;s=Pump1" }
"sink2.flow_set_kg_s" = { address = 0, bit = 12, scale = 0.25, node = "ns=3;s=Pump2" }
"hp.outlet_set_c" = { address = 1, type = "int16", scale = 0.1, node = "ns=3;s=Outlet" }
"pv.limit_set_kw" = { address = 2, type = "float32", node = "ns=3;s=Limit" }
"""
READINGS = {"hp.running_share": 1, "hp.heat_kw": 60, "hp.power_kw": 0, "tes3.layer1_temp_c": 88.25}
COIL, DISCRETE, INPUT, HOLDING = "0", "1", "3", "4"


def mapping(folder, head="", signals=BITS):
    (folder / "mapping.toml").write_text(f"{head}\n{signals}")
    return folder / "mapping.toml"


def twin(folder, scheme="modbus", head=""):
    return closing(plant_link(local(scheme), mapping=mapping(folder, head), single_writes=600))


@pytest.fixture
def mbpoll(program):
    def poll(plant, table, address, *values, count=1):
        """The values that were read, or None if the request was refused."""
        command = [program("mbpoll"), "-0", "-1", "-p", plant.name.rpartition(":")[2], "-t", table]
        command += ["-r", address, *([] if values else ["-c", count]), "127.0.0.1", *values]
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
        return None if done.returncode else list(map(int, re.findall(r"\]:\s+(\d+)", done.stdout)))

    return poll


def test_mbpoll_reads_and_writes_coils_discrete_inputs_and_bits(mbpoll, tmp_path):
    with twin(tmp_path) as plant:
        plant.send(measurement(3, **READINGS))
        assert mbpoll(plant, DISCRETE, 14, count=6) == [0, 0, 0, 0, 0, 1]
        assert mbpoll(plant, INPUT, 1) == [1 << 9]
        assert mbpoll(plant, COIL, 17, 1) == []
        assert next_message(plant).values == {"sink3.flow_set_kg_s": 0.9}
        assert mbpoll(plant, COIL, 16, count=2) == [0, 1]
        assert mbpoll(plant, HOLDING, 0, 1 << 12 | 1 << 3) == []
        assert next_message(plant).values == {"sink1.flow_set_kg_s": 0, "sink2.flow_set_kg_s": 0.25}
        assert mbpoll(plant, COIL, 16, 1) is None


@pytest.mark.parametrize(
    ("words", "octets", "registers"),
    [
        ("big", "big", [0x42B0, 0x8000]),
        ("little", "big", [0x8000, 0x42B0]),
        ("big", "little", [0xB042, 0x0080]),
        ("little", "little", [0x0080, 0xB042]),
    ],
)
def test_all_four_orders_of_a_float(words, octets, registers, mbpoll, tmp_path):
    with twin(tmp_path, head=f'word_order = "{words}"\nbyte_order = "{octets}"') as plant:
        plant.send(measurement(3, **READINGS))
        assert mbpoll(plant, INPUT, 2, count=2) == registers
        mbpoll(plant, HOLDING, 2, *registers)
        assert next_message(plant).values == {"pv.limit_set_kw": 88.25}


def test_spare_areas_let_a_plc_exchange_whole_blocks(mbpoll, tmp_path):
    with twin(tmp_path) as plant:
        assert mbpoll(plant, INPUT, 0, count=32) is None
    spare = "spare = { input = [[0, 31]], holding = [[0, 7]], coil = [[16, 23]] }"
    with twin(tmp_path, head=spare) as plant:
        plant.send(measurement(3, **READINGS))
        assert mbpoll(plant, INPUT, 0, count=32) == [3, 1 << 9, 0x42B0, 0x8000, *[0] * 28]
        assert mbpoll(plant, HOLDING, 7, 4711) == []
        assert (mbpoll(plant, HOLDING, 7), plant.receive()) == ([4711], [])
        assert mbpoll(plant, COIL, 16, 1, 1, 0, 1) == []
        assert next_message(plant).values == {"sink3.flow_set_kg_s": 0.9}
        assert mbpoll(plant, HOLDING, 8, 1) is None


def test_our_client_keeps_the_plcs_other_bits(mbpoll, tmp_path):
    url, file = local("modbus"), mapping(tmp_path)
    with (
        closing(plant_link(url, mapping=file, single_writes=600)) as plant,
        closing(controller_link(url, mapping=file)) as controller,
    ):
        got = pass_on(plant, controller, measurement(3, **READINGS))
        assert got.values == READINGS
        mbpoll(plant, HOLDING, 0, 1 << 12 | 1 << 3)
        flows = {"sink1.flow_set_kg_s": 0.5, "sink2.flow_set_kg_s": 0, "sink3.flow_set_kg_s": 0.9}
        controller.send(answer(got, flows))
        until(lambda: mbpoll(plant, HOLDING, 0) == [1 << 1 | 1 << 3])
        until(lambda: mbpoll(plant, COIL, 17) == [1])


def test_opc_ua_takes_bool_int_and_real_as_the_mapping_says(tmp_path):
    written = {
        "Pump": ua.Variant(True, ua.VariantType.Boolean),
        "Outlet": ua.Variant(905, ua.VariantType.Int16),
        "Limit": ua.Variant(12.5, ua.VariantType.Float),
    }
    with twin(tmp_path, "opc.tcp") as plant, Client(plant.name) as client:
        plant.send(measurement(3, **READINGS))
        seq = client.get_node("ns=3;s=Seq")
        until(lambda: seq.read_data_value(raise_on_bad_status=False).Value.Value == 3)
        assert client.get_node("ns=3;s=Running").read_value() is True
        for name, value in written.items():
            client.get_node(f"ns=3;s={name}").write_value(ua.DataValue(value))
        values = {k: v for got, _ in plant.receive() for k, v in got.values.items()}
    assert values == {"sink3.flow_set_kg_s": 0.9, "hp.outlet_set_c": 90.5, "pv.limit_set_kw": 12.5}


def test_mqtt_carries_a_truth_value_as_true_or_false():
    topics = GatewayTopics({"hp.running_share": DataPoint(topic="hp/on", type="bool")})
    sent = [topics.encode({"hp.running_share": share})[0][1] for share in (0.9, 0.1, math.nan)]
    assert list(map(json.loads, sent)) == [True, False, None]
    assert sent[0] == b"true"


def test_a_point_that_is_written_every_scan_does_not_crowd_out_the_others(tmp_path):
    with twin(tmp_path) as plant:
        plant.send(measurement(3))
        plant._staging.write({"sink3.flow_set_kg_s": 0.9})
        for scan in range(1000):
            plant._staging.write({"hp.outlet_set_c": 50 + scan / 40})
        arrived = [got.values for got, _ in plant.receive()]
        assert "dropped from a full queue" not in plant.counts()
    assert arrived == [{"sink3.flow_set_kg_s": 0.9}, {"hp.outlet_set_c": 50 + 999 / 40}]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (['"hp.outlet_set_c" = { address = 0, table = "discrete" }'], "cannot be written"),
        (['"hp.outlet_set_c" = { address = 0, table = "coil" }'], "holds 0 to 1, but the setpoint"),
        (
            ['"hp.heat_kw" = { address = 0, table = "coil", type = "int16" }'],
            "cannot hold the type",
        ),
        (['"hp.heat_kw" = { address = 0, table = "coil", bit = 1 }'], "a coil is one bit"),
        (['"hp.heat_kw" = { address = 0, bit = 1 }', '"hp.power_kw" = { address = 0 }'], "taken"),
        (
            [
                '"hp.heat_kw" = { address = 0, bit = 1 }',
                '"sink3.flow_set_kg_s" = { address = 0, bit = 2 }',
            ],
            "which the other side writes",
        ),
    ],
)
def test_a_mapping_that_cannot_work_is_refused(lines, message, tmp_path):
    path = mapping(tmp_path, "[signals]", "\n".join(lines))
    with pytest.raises(InputError, match=message):
        addresses_for(PLANT.signals(spot_prices=True), "modbus", path)


def test_an_echo_that_is_narrower_than_the_sequence_number_wraps_too(tmp_path):
    signals = (
        '"measurements.seq" = { address = 0, table = "input" }\n'
        '"setpoints.seq" = { address = 0, type = "uint16" }\n"hp.outlet_set_c" = { address = 1 }'
    )
    url, file = local("modbus"), mapping(tmp_path, "[signals]", signals)
    with (
        closing(plant_link(url, mapping=file)) as plant,
        closing(controller_link(url, mapping=file)) as controller,
    ):
        controller.send(answer(pass_on(plant, controller, measurement(70_000))))
        assert next_message(plant).seq == 70_000
