"""The controller's Modbus client against devices with few functions and holes in their maps."""

import math

import pytest

from heatloop.bridge import controller_link
from heatloop.bridge.controller_link import Claim
from heatloop.bridge.modbus import reader
from heatloop.core.controller_state import ControllerState
from tests.bridge.samples import START, answer, next_message, present, release
from tests.servers import until

LAYERS = [f"tes3.layer{i}_temp_c" for i in range(1, 10)]
POINTS = {name: f'address = {i}, type = "int16", scale = 0.1' for i, name in enumerate(LAYERS)} | {
    "measurements.seq": 'address = 20, type = "int16"',
    "measurements.time": "address = 22",
    "hp.outlet_set_c": "address = 30",
    "sink3.flow_set_kg_s": 'address = 32, type = "int16", scale = 0.001',
    "setpoints.valid_until": "address = 33",
    "setpoints.seq": 'address = 35, type = "int16"',
    "sink1.flow_set_kg_s": 'address = 0, table = "coil", scale = 0.5',
}
PRESENCE = {
    "controller.heartbeat": 'address = 1, table = "coil"',
    "controller.state": "address = 40",
    "controller.id": "address = 41",
}
SET = {"hp.outlet_set_c": 88.25, "sink3.flow_set_kg_s": 0.75, "sink1.flow_set_kg_s": 0.5}
NOW = int(START.timestamp())


@pytest.fixture
def device(modbus_device):
    modbus_device.holding = dict.fromkeys(range(42), 0) | {i: 900 - 10 * i for i in range(9)}
    modbus_device.holding |= {20: 1, 22: NOW >> 16, 23: NOW & 0xFFFF}
    modbus_device.coils = {0: 0, 1: 0}
    return modbus_device


def measure(device, link):
    """Count `seq` up, and return that measurement."""
    device.holding[20] += 1
    seq = device.holding[20]
    return until(lambda: [m for m, _ in link.receive(0.2) if m.seq == seq])[0]


def reads_of_layers(device, link):
    device.requests.clear()
    got = measure(device, link)
    return got, [(first, count) for _, first, count in device.requests if first < 9]


@pytest.mark.parametrize("limitation", ["illegal function", "silence", "short blocks"])
def test_a_device_with_few_functions_takes_a_whole_set(device, connect, limitation):
    if limitation == "illegal function":
        device.functions = {1, 3, 5, 6}
    elif limitation == "silence":
        device.ignores = lambda function, _: function in (15, 16)
    else:
        device.longest = 2
    link = connect(device, POINTS, timeout_s=0.5)
    sent = answer(next_message(link), SET)
    link.send(sent)
    until(lambda: link.sets_written)
    expiry = divmod(int(sent.valid_until.timestamp()), 2**16)
    assert [device.holding[a] for a in range(30, 36)] == [0x42B0, 0x8000, 750, *expiry, 1]
    assert (device.coils[0], device.writes()[-1][1]) == (1, 35)
    assert link.counts() == {"connections": 1}

    device.requests.clear()
    link.send(sent)
    until(lambda: link.sets_written == 2)
    expected = {15, 16} if limitation == "short blocks" else {5, 6}
    assert {function for function, *_ in device.writes()} == expected


@pytest.mark.parametrize("functions", [{1, 3, 5, 6}, {1, 3, 15, 16}])
@pytest.mark.parametrize("has_seq", [True, False])
def test_a_refused_write_is_named_and_commits_nothing(device, connect, functions, has_seq, caplog):
    device.functions, device.read_only = functions, {32}
    link = connect(device, {n: p for n, p in POINTS.items() if has_seq or n != "setpoints.seq"})
    sent = answer(next_message(link), SET)
    link.send(sent)
    until(lambda: "sink3.flow_set_kg_s: illegal address (holding register 32)" in caplog.text)
    assert link.refused.startswith("sink3.flow_set_kg_s")
    assert (link.sets_written, [device.holding[a] for a in (33, 34, 35)]) == (0, [0, 0, 0])

    device.read_only = set()
    link.send(sent)
    until(lambda: link.sets_written and link.refused is None)


def test_a_hole_costs_one_reading_and_is_searched_for_once(device, connect, monkeypatch, caplog):
    monkeypatch.setattr(reader, "FIRST_RETRY_S", math.inf)
    del device.holding[3]
    link = connect(device, POINTS)
    expected = {name: math.nan if i == 3 else 90 - i for i, name in enumerate(LAYERS)}
    assert next_message(link).values == pytest.approx(expected, nan_ok=True)
    got, reads = reads_of_layers(device, link)
    assert got.values == pytest.approx(expected, nan_ok=True)
    assert reads == [(0, 3), (4, 5)]
    assert "tes3.layer4_temp_c: illegal address (holding register 3)" in caplog.text


def test_a_hole_is_tried_again(device, connect, monkeypatch):
    monkeypatch.setattr(reader, "FIRST_RETRY_S", 0.01)
    del device.holding[3]
    link = connect(device, POINTS)
    device.holding[3] = 555
    until(lambda: measure(device, link).values[LAYERS[3]] == 55.5)
    assert reads_of_layers(device, link)[1] == [(0, 9)]


def test_a_limit_on_the_length_of_a_block_is_learnt(device, connect):
    device.longest = 4
    link = connect(device, POINTS)
    got, reads = reads_of_layers(device, link)
    assert list(got.values.values()) == pytest.approx(range(90, 81, -1))
    assert max(count for _, count in reads) == 4
    assert link.counts() == {"connections": 1}


def test_a_busy_device_has_no_holes_afterwards(device, connect, monkeypatch):
    monkeypatch.setattr(reader, "FIRST_RETRY_S", math.inf)
    device.is_busy = True
    link = connect(device, POINTS)
    device.is_busy = False
    assert next_message(link).values[LAYERS[0]] == 90


def test_a_signed_seq_that_has_overflowed_is_echoed_as_it_is(device, connect):
    device.holding[20] = 0x8005
    link = connect(device, POINTS)
    link.send(answer(next_message(link), SET))
    until(lambda: link.sets_written)
    assert device.holding[35] == 0x8005


def test_a_release_goes_out_in_close_and_writes_no_setpoint(device, connect):
    link = connect(device, POINTS | PRESENCE)
    link.send(release(next_message(link)))
    present(link, ControllerState.RELEASED)
    link.close()
    assert sorted(device.writes()) == [(16, 33, 2), (16, 35, 1), (16, 40, 1)]
    assert (device.holding[34], link.sets_written) == (NOW & 0xFFFF, 0)


def test_a_set_without_an_answer_is_not_counted(device, connect):
    link = connect(device, POINTS, timeout_s=0.2)
    got = next_message(link)
    device.ignores = lambda *_: True
    link.send(answer(got, SET))
    link.close()
    assert (link.sets_written, link.refused) == (0, "setpoints: no connection, or no answer")


def test_presence_is_written_between_polls_and_a_bit_toggles(device, connect, monkeypatch):
    monkeypatch.setattr(controller_link, "BEAT_S", 0.15)
    link = connect(device, POINTS | PRESENCE, poll_s=60)
    present(link, ControllerState.IN_CONTROL)
    for level in (1, 0, 1):
        until(lambda level=level: device.coils[1] == level)
    assert (device.holding[40], device.holding[41]) == (ControllerState.IN_CONTROL.code, 7)
    assert {request[:2] for request in device.writes()} == {(15, 1), (16, 40), (16, 41)}


def test_the_claim_is_read_back_and_left_to_its_owner(device, connect):
    link = connect(device, POINTS | PRESENCE)
    assert link.claim is None
    device.holding |= {33: (NOW + 600) >> 16, 34: (NOW + 600) & 0xFFFF, 41: 9}
    got = measure(device, link)
    assert link.claim == Claim(NOW + 600, 9)
    present(link, ControllerState.STARTING)
    link.send(release(got))
    link.close()
    assert device.writes() == []


def test_a_controller_that_has_taken_over_can_release_at_once(device, connect):
    device.holding |= {33: (NOW + 600) >> 16, 34: (NOW + 600) & 0xFFFF, 41: 9}
    link = connect(device, POINTS | PRESENCE)
    got = next_message(link)
    link.send(answer(got, SET))
    until(lambda: link.sets_written)
    link.send(release(got))
    link.close()
    assert device.holding[34] == NOW & 0xFFFF


@pytest.mark.parametrize("failure", ["refusal", "silence"])
def test_a_failed_read_back_costs_nothing(device, connect, failure, caplog):
    if failure == "refusal":
        del device.holding[33]
    else:
        device.ignores = lambda _, first: first == 33
    link = connect(device, POINTS, timeout_s=0.5)
    assert next_message(link).values == measure(device, link).values
    assert (link.claim, link.counts(), caplog.text) == (None, {"connections": 1}, "")
