"""The controller's MQTT link against Mosquitto: silent topics, acknowledgements and claims."""

import json
import math
import time
from types import SimpleNamespace

import psutil
import pytest

from heatloop.bridge import controller_link, wire
from heatloop.bridge.controller_link import Claim
from heatloop.bridge.mqtt import readings
from heatloop.bridge.mqtt.acknowledgements import Acknowledgements
from heatloop.bridge.mqtt.connection import Connection
from heatloop.core.controller_state import ControllerState
from tests.bridge.samples import START, answer, measurement, next_message, present, release
from tests.servers import until

pytestmark = pytest.mark.slow

NOW, TOP = int(START.timestamp()), "tes3.layer1_temp_c"
CLAIM, OWN = "heatloop/herzberg/controller", "heatloop/herzberg/"
UNTIMED = {TOP: 'topic = "top"', "hp.heat_kw": 'topic = "hp", field = "heat"'}
POINTS = UNTIMED | {"measurements.time": 'topic = "time"', "hp.outlet_set_c": 'topic = "set"'}


def at(seconds, gateway, link):
    gateway.publish("time", NOW + seconds)
    return next_message(link).values


def test_a_silent_topic_goes_missing_in_plant_time(gateway, connect, caplog):
    link = connect(gateway, POINTS, stale_after_s=600)
    gateway.publish("top", 88)
    for seconds, top in ((0, 88), (600, 88), (660, math.nan), (720, math.nan)):
        gateway.publish("hp", '{"heat": 30}')
        expected = {TOP: top, "hp.heat_kw": 30}
        assert at(seconds, gateway, link) == pytest.approx(expected, nan_ok=True)
    assert link.counts() == {"connections": 1, "silent topic top": 1}
    assert f"silent topic top: no {TOP} for 600 s" in caplog.text
    gateway.publish("top", 88)
    assert at(780, gateway, link)[TOP] == 88


def test_a_wrong_time_stamp_neither_loses_nor_preserves_a_value(gateway, connect):
    link, year = connect(gateway, POINTS, stale_after_s=600), 365 * 86400
    gateway.publish("top", 88)
    at(0, gateway, link)
    gateway.publish("hp", '{"heat": 30}')
    at(year, gateway, link)
    assert at(120, gateway, link) == {TOP: 88, "hp.heat_kw": 30}
    for seconds in (700, 760, 820, 60):  # the last is a clock that is set back
        assert all(map(math.isnan, at(seconds, gateway, link).values()))


def test_without_the_plants_time_the_wall_clock_counts(gateway, connect, monkeypatch):
    link = connect(gateway, UNTIMED)
    gateway.publish("top", 88)
    until(lambda: next_message(link).values[TOP] == 88)
    later = SimpleNamespace(monotonic=lambda: time.monotonic() + 1801)
    monkeypatch.setattr(readings, "time", later)
    until(lambda: math.isnan(next_message(link).values[TOP]))
    assert link.counts()["silent topic top"] == 1


def test_a_silent_clock_is_named(gateway, connect, monkeypatch):
    link = connect(gateway, POINTS)
    at(0, gateway, link)
    later = SimpleNamespace(monotonic=lambda: time.monotonic() + 1801)
    monkeypatch.setattr(readings, "time", later)
    until(lambda: link.counts().get("silent topic time"))


def test_a_repeated_retained_value_is_no_younger(gateway, connect):
    gateway.publish("top", 88, retain=True)
    link = connect(gateway, POINTS, stale_after_s=600)
    for seconds in (0, 500):
        assert at(seconds, gateway, link)[TOP] == 88
    link._connection._subscribe()  # as after a reconnection
    until(lambda: link.counts()["connections"] == 2)
    assert math.isnan(at(700, gateway, link)[TOP])


def test_a_payload_without_a_number_is_a_missing_reading(gateway, connect, caplog):
    link = connect(gateway, POINTS)
    words = ("unavailable", "unknown", "", '"unavailable"', "null", b"\xff")
    for i, word in enumerate(words):
        gateway.publish("top", 88)
        gateway.publish("hp", '{"heat": 30}')
        assert at(2 * i, gateway, link) == {TOP: 88, "hp.heat_kw": 30}
        for topic in ("top", "hp", "top"):
            gateway.publish(topic, word)
        assert all(map(math.isnan, at(2 * i + 1, gateway, link).values()))
    assert link.counts()["no reading on top"] == link.counts()["no reading on hp"] == len(words)
    assert "no reading on top" in caplog.text


def test_a_negative_seq_is_echoed(gateway, connect):
    handshake = {"measurements.seq": 'topic = "seq"', "setpoints.seq": 'topic = "echo"'}
    link = connect(gateway, POINTS | handshake)
    gateway.publish("time", NOW)
    gateway.publish("seq", -32763)
    link.send(answer(next_message(link)))
    assert until(lambda: gateway.on("echo")) == [b"-32763"]


def test_only_an_acknowledged_set_is_counted(mosquitto, connect):
    link = connect(mosquitto)
    link.send(answer(measurement(1)))
    until(lambda: link.sets_written)
    psutil.Process(mosquitto._process.pid).suspend()
    link.send(answer(measurement(2)))
    mosquitto.kill()
    assert until(lambda: link.refused) == "setpoints: the broker has not acknowledged it"
    link.send(answer(measurement(3)))
    assert (link.sets_written, link.refused) == (1, "setpoints: no connection to the broker")


def test_an_acknowledgement_may_overtake_its_message_id():
    acknowledgements, outcomes = Acknowledgements(), []
    acknowledgements.arrived(1)
    acknowledgements.expect(1, outcomes.append)
    acknowledgements.expect(1, outcomes.append)
    assert outcomes == [None]


def test_a_claim_keeps_a_second_controller_quiet_until_it_is_released(gateway, connect):
    first, sent = connect(gateway), answer(measurement(1))
    present(first, ControllerState.IN_CONTROL)
    first.send(sent)
    until(lambda: first.claim)

    second = connect(gateway)
    gateway.publish(OWN + "measurements", wire.encode(measurement(2)))
    next_message(second)
    assert second.claim == Claim(sent.valid_until.timestamp(), 7)
    present(second, ControllerState.STARTING, 8)
    second.send(release(measurement(2)))
    second.close()
    assert gateway.drain().count(OWN + "setpoints") == 1
    before_set = gateway.heard[: [topic for topic, _ in gateway.heard].index(OWN + "setpoints")]
    claimed = [json.loads(payload) for topic, payload in before_set if topic == CLAIM][-1]
    assert claimed["valid_until"] == sent.valid_until.strftime("%Y-%m-%dT%H:%M:%SZ")

    present(first, ControllerState.RELEASED)
    first.send(release(measurement(2)))
    first.close()
    gateway.drain()
    claims = list(map(json.loads, gateway.on(CLAIM)))
    assert {claim["id"] for claim in claims} == {7}
    last = {"id": 7, "state": "released", "valid_until": "2025-06-02T00:02:00Z"}
    assert claims[-1] == last | {"heartbeat": first.heartbeat}
    assert (json.loads(gateway.on(OWN + "setpoints")[-1])["values"], first.sets_written) == ({}, 1)

    third = connect(gateway)
    gateway.publish(OWN + "measurements", wire.encode(measurement(2)))
    next_message(third)
    present(third, ControllerState.STARTING, 9)
    until(lambda: json.loads(gateway.on(CLAIM)[-1])["id"] == 9)


@pytest.mark.parametrize("read_only", [True, False])
def test_a_shadow_or_standby_controller_claims_nothing(gateway, connect, read_only):
    link = connect(gateway, POINTS | {"controller.state": 'topic = "state"'}, read_only=read_only)
    present(link, ControllerState.SHADOW if read_only else ControllerState.STANDBY)
    link.send(release(measurement(1)))
    link.close()
    assert set(gateway.drain()) == (set() if read_only else {OWN + "status/controller"})


def test_mapped_presence_is_published_and_a_bit_toggles(gateway, connect, monkeypatch):
    monkeypatch.setattr(controller_link, "BEAT_S", 0.05)
    link = connect(gateway, POINTS | {"controller.heartbeat": 'topic = "beat", type = "bool"'})
    present(link, ControllerState.DEGRADED)
    until(lambda: len(gateway.on(CLAIM)) >= 3)
    assert gateway.on("beat")[:3] == [b"true", b"false", b"true"]
    assert [json.loads(claim)["heartbeat"] for claim in gateway.on(CLAIM)[:3]] == [1, 2, 3]
    assert set(gateway.drain()) == {"beat", CLAIM, OWN + "status/controller"}


def test_a_malformed_claim_is_not_fatal(gateway, connect):
    link = connect(gateway, POINTS)
    for payload in ("[]", "x", '{"id": "me"}', '{"id": 1, "valid_until": "soon"}'):
        gateway.publish(CLAIM, payload)
    at(0, gateway, link)
    assert (link.claim, link.counts()[f"malformed claim on {CLAIM}"]) == (None, 4)


def test_a_refused_subscription_to_the_claim_is_not_fatal(gateway, connect, monkeypatch):
    """Mosquitto's access lists grant every subscription, so its answer is changed on arrival."""
    granted = Connection._on_subscribe

    def refuse_the_first(self, client, data, mid, reasons, more):
        monkeypatch.undo()
        client.on_subscribe = self._on_subscribe
        granted(self, client, data, mid, [SimpleNamespace(is_failure=True)] * len(reasons), more)

    monkeypatch.setattr(Connection, "_on_subscribe", refuse_the_first)
    link = connect(gateway, POINTS)
    gateway.publish("top", 88)
    assert (at(0, gateway, link)[TOP], link._connection.denied) == (88, [CLAIM])
