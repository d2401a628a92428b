"""Against mbpoll, an independent client."""

import math
import re
import subprocess
from contextlib import closing

import pytest

from heatloop.bridge.listing import signal_list
from heatloop.bridge.modbus.registers import blocks, pack, unpack
from heatloop.bridge.points import DataPoint
from tests.bridge.samples import GATEWAY, PLANT, local, measurement, next_message, plant_link

ADDRESS = {row["name"]: row["modbus_address"] for row in signal_list(PLANT, False, "modbus", None)}


@pytest.fixture
def mbpoll(program):
    def poll(plant, kind, address, *values, big=True):
        """The value read, or whether the write was taken."""
        command = [program("mbpoll"), "-0", "-1", "-p", plant.name.rpartition(":")[2], "-t", kind]
        command += ["-r", address, *["-B"][:big], "127.0.0.1", *values]
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
        return done.returncode == 0 if values else float(re.search(r"\]:\s+(\S+)", done.stdout)[1])

    return poll


def test_mbpoll_can_be_the_controller_at_the_listed_addresses(mbpoll):
    with closing(plant_link(local("modbus"))) as plant:
        plant.send(measurement(70_000, **{"tes3.layer1_temp_c": 88.25, "hp.heat_kw": math.nan}))
        assert mbpoll(plant, "3:float", ADDRESS["tes3.layer1_temp_c"]) == 88.25
        assert math.isnan(mbpoll(plant, "3:float", ADDRESS["hp.heat_kw"]))
        seq, now = (
            int(mbpoll(plant, "3:int", ADDRESS[f"measurements.{n}"])) for n in ("seq", "time")
        )

        mbpoll(plant, "4:float", ADDRESS["hp.outlet_set_c"], 90.5)
        mbpoll(plant, "4:int", ADDRESS["setpoints.valid_until"], now + 1200)
        assert plant.receive() == []
        mbpoll(plant, "4:int", ADDRESS["setpoints.seq"], seq)

        got = next_message(plant)
    assert (got.seq, got.values) == (70_000, {"hp.outlet_set_c": 90.5})
    assert got.valid_until == measurement(70_020).time


def test_a_mapping_sets_word_order_and_scale_and_guards_measurements(mbpoll):
    with closing(plant_link(local("modbus"), mapping=GATEWAY, single_writes=600)) as plant:
        sent = measurement(3, **{"tes1.layer1_temp_c": 61.26, "weather.air_temp_c": 20.0})
        plant.send(sent)
        assert mbpoll(plant, "4", 100) == 613
        assert mbpoll(plant, "4:float", 120, big=False) == 293.15
        assert not mbpoll(plant, "4", 100, 1)
        assert mbpoll(plant, "4", 100) == 613

        assert mbpoll(plant, "4", 202, 750)
        got = next_message(plant)
    assert (got.seq, got.values) == (None, {"sink3.flow_set_kg_s": 0.75})
    assert (got.valid_until - sent.time).total_seconds() == 600


@pytest.mark.parametrize("order", ["big", "little"])
@pytest.mark.parametrize("kind", ["float32", "float64", "int16", "uint16", "int32", "uint32"])
def test_every_type_carries_a_value_a_zero_and_a_gap(kind, order):
    point = DataPoint(type=kind, scale=0.5, offset=-10)
    for value in (123.5, 0.0, math.nan):
        assert unpack(point, pack(point, value, order), order) == pytest.approx(value, nan_ok=True)


def test_requests_stop_at_gaps_and_at_the_protocol_s_limit():
    points = {f"p{a}": DataPoint(address=a, type="float32") for a in (*range(0, 130, 2), 200)}
    assert list(map(len, blocks(points, points, 125))) == [62, 3, 1]
