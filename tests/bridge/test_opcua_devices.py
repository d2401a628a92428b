"""The controller's OPC UA client against servers with operation limits and narrow nodes."""

import pytest

from heatloop.bridge import controller_link
from heatloop.bridge.controller_link import Claim
from heatloop.core.controller_state import ControllerState
from tests.bridge.samples import START, answer, measurement, next_message, present, release
from tests.servers import until

pytestmark = pytest.mark.slow

NOW = int(START.timestamp())
SET = {"hp.outlet_set_c": 90.0, "sink3.flow_set_kg_s": 0.25}


@pytest.fixture
def device(opcua_device):
    return opcua_device


@pytest.fixture
def points(device):
    """None of them has a `type`."""
    return {
        "hp.heat_kw": device.add("heat", "Float", 31.5),
        "measurements.seq": device.add("seq", "Int16", 1),
        "measurements.time": device.add("time", "UInt32", NOW),
        "hp.outlet_set_c": device.add("outlet", "Float"),
        "sink3.flow_set_kg_s": device.add("flow", "Int16") + ", scale = 0.00001",
        "setpoints.valid_until": device.add("until", "UInt32"),
        "setpoints.seq": device.add("echo", "Int16"),
    }


@pytest.mark.parametrize(("most", "stated"), [(3, 3), (3, 0), (1, 0)])
def test_operation_limits_are_kept(device, connect, most, stated):
    readings, setpoints = dict(list(measurement(1).values.items())[:9]), answer(measurement(1))
    points = {name: device.add(name, "Double", value) for name, value in readings.items()}
    points |= {name: device.add(name, "Double") for name in setpoints.values}
    device.reset(most, stated)
    link = connect(device, points)
    assert next_message(link).values == readings
    link.send(setpoints)
    until(lambda: link.sets_written)
    assert {name: device[name] for name in setpoints.values} == setpoints.values
    assert link.counts() == {"connections": 1}

    if not stated:  # it has had to find the limits, and must not do so again
        assert min(max(device.reads), max(device.writes)) > most
        device.reset(most)
        link.send(setpoints)
        until(lambda: link.sets_written == 2 and device.reads)
    assert max(device.reads + device.writes) <= most


def test_an_overflow_is_a_named_refusal_and_writes_nothing(device, points, connect):
    link = connect(device, points)
    got = next_message(link)
    link.send(answer(got, SET | {"sink3.flow_set_kg_s": 0.75}))
    until(lambda: link.counts().get("write refused"))
    assert link.refused.startswith("sink3.flow_set_kg_s: the value overflows its Int16 node")
    assert (device.writes, link.sets_written) == ([], 0)
    link.send(answer(got, SET))
    until(lambda: link.sets_written)
    assert (device["flow"], link.counts()) == (25000, {"connections": 1, "write refused": 1})


def test_a_node_that_is_not_writable_is_named_and_commits_nothing(device, points, connect):
    link = connect(device, points | {"hp.outlet_set_c": device.add("x", "Float", writable=False)})
    link.send(answer(next_message(link), SET))
    assert until(lambda: link.refused) == "hp.outlet_set_c: BadUserAccessDenied"
    assert (device["echo"], link.sets_written) == (0, 0)


@pytest.mark.parametrize(
    ("kind", "seq", "echo_kind", "echo"),
    [
        ("Int16", -32763, "Int16", -32763),
        ("Int16", -5, "Double", -5),
        ("UInt32", 70_000, "UInt16", 4464),
        ("UInt16", 300, "Byte", 44),
    ],
)
def test_seq_wraps_in_its_node(device, points, connect, kind, seq, echo_kind, echo):
    points["measurements.seq"] = device.add("seq", kind, seq)
    points["setpoints.seq"] = device.add("echo", echo_kind)
    link = connect(device, points)
    link.send(answer(next_message(link), SET))
    until(lambda: link.sets_written)
    assert device["echo"] == echo


def test_presence_the_claim_and_a_release_in_close(device, points, connect, monkeypatch):
    monkeypatch.setattr(controller_link, "BEAT_S", 0.15)
    points["controller.heartbeat"] = device.add("beat", "Boolean", False)
    points["controller.state"] = device.add("state", "Byte")
    points["controller.id"] = device.add("id", "Int16")
    link = connect(device, points, poll_s=60)
    sent = answer(next_message(link), SET)
    assert link.claim is None
    present(link, ControllerState.IN_CONTROL)
    link.send(sent)
    for level in (True, False, True):
        until(lambda level=level: device["beat"] is level)
    device["seq"] = 2
    got = next_message(link)
    assert link.claim == Claim(sent.valid_until.timestamp(), 7)

    present(link, ControllerState.RELEASED)
    link.send(release(got))
    link.close()
    assert (device["until"], device["echo"], link.sets_written) == (NOW, 2, 1)
    assert device["state"] == ControllerState.RELEASED.code


def test_an_unreadable_claim_costs_nothing(device, points, connect, caplog):
    device.fail("until")
    link = connect(device, points)
    assert next_message(link).values == {"hp.heat_kw": 31.5}
    assert (link.claim, link.counts()) == (None, {"connections": 1})
    assert not [record for record in caplog.records if record.name.startswith("heatloop")]
