"""URLs, mappings and settings, and the handshake of single points."""

from types import SimpleNamespace

import pytest

from heatloop.bridge.handshake import Staging
from heatloop.bridge.listening import check_listening
from heatloop.bridge.process_image import ProcessImage
from heatloop.bridge.url import parse_url
from heatloop.core.errors import InputError
from tests.bridge.samples import GATEWAY, end, measurement


@pytest.mark.parametrize(
    ("text", "url"),
    [
        ("MQTT://Broker", "mqtt://broker:1883"),
        ("mqtt://:1900/", "mqtt://127.0.0.1:1900"),
        ("modbus", "modbus://127.0.0.1:5020"),
        ("opc.tcp://[::1]:4841/UA/Server", "opc.tcp://[::1]:4841/UA/Server"),
    ],
)
def test_urls(text, url):
    assert str(parse_url(text)) == url


@pytest.mark.parametrize(
    "text",
    ["http://x", "mqtt://x:port", "mqtt://x:0", "mqtts", "modbus://x/1", "mqtt://me:hunter2@x"],
)
def test_a_bad_url_is_refused_without_repeating_a_password(text):
    with pytest.raises(InputError) as refusal:
        parse_url(text)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "plant.example"])
def test_listening_beyond_this_machine_needs_protection_or_the_flag(host, monkeypatch):
    opened = []
    monkeypatch.setattr(
        "socket.create_server", lambda at, **_: opened.append(at) or SimpleNamespace(close=list)
    )
    url = parse_url(f"modbus://{host}:5020")
    with pytest.raises(InputError, match="--allow-unauthenticated"):
        check_listening(url, protected=False, allowed=False)
    assert opened == []
    check_listening(url, protected=True, allowed=False)
    check_listening(url, protected=False, allowed=True)
    assert len(opened) == 2


@pytest.mark.parametrize(
    ("url", "settings", "message"),
    [
        ("mqtt://127.0.0.1", {"ca_file": "ca.pem"}, "ca_file is for mqtts"),
        ("modbus", {"user": "me"}, "user is for mqtt"),
        ("mqtt", {"user": "me"}, "the embedded broker knows no users"),
        ("opc.tcp", {"user": "me"}, "HEATLOOP_BRIDGE_PASSWORD"),
    ],
)
def test_protection_that_would_not_apply_is_refused(url, settings, message, monkeypatch):
    monkeypatch.delenv("HEATLOOP_BRIDGE_PASSWORD", raising=False)
    with pytest.raises(InputError, match=message):
        end(url, **settings)


@pytest.mark.parametrize(
    ("scheme", "lines", "message"),
    [
        ("modbus", ["hp.heat = {address = 0}"], "did you mean 'hp.heat_kw'"),
        ("modbus", ["hp.heat_kw = {topic = 'a'}"], "the key 'address' is needed"),
        (
            "modbus",
            ["hp.heat_kw = {address = 0}", "hp.power_kw = {address = 1}"],
            "taken by hp.heat_kw",
        ),
        ("modbus", ["hp.heat_kw = {address = 65535}"], "beyond the last register"),
        ("modbus", ["hp.outlet_set_c = {address = 0, table = 'input'}"], "cannot be written"),
        (
            "modbus",
            ["hp.outlet_set_c = {address = 0, type = 'int16', scale = 0.001}"],
            "holds -32.768 to 32.767",
        ),
        ("modbus", ["measurements.time = {address = 0, type = 'float32'}"], "too small for a time"),
        ("mqtt", ["hp.heat_kw = {topic = 'a/#'}"], "wildcard"),
        (
            "mqtt",
            ["hp.heat_kw = {topic = 'a'}", "hp.power_kw = {topic = 'a', field = 'p'}"],
            "needs a field",
        ),
        (
            "mqtt",
            ["hp.heat_kw = {topic = 'a'}", "setpoints.seq = {topic = 'b'}"],
            "measurements.seq, which is missing",
        ),
        ("mqtt", ["hp.heat_kw = {topic = 'a', scale = 0}"], "scale cannot be zero"),
    ],
)
def test_a_fault_in_a_mapping_is_named(tmp_path, scheme, lines, message):
    (tmp_path / "map.toml").write_text("\n".join(["[signals]", *lines]))
    with pytest.raises(InputError, match=f"map.toml: .*{message}"):
        end(scheme, mapping=tmp_path / "map.toml")


class Committing:
    def __init__(self):
        self.sets, self.trouble = [], []
        link = SimpleNamespace(
            deliver=self.sets.append,
            count=lambda *why: self.trouble.append(why),
            image=ProcessImage(()),
        )
        self.staging = Staging(link, end("modbus", mapping=GATEWAY))

    def answer(self, seq, values, lasts=20):
        shown = self.staging.measurement_points(measurement(seq))
        until = {"setpoints.valid_until": shown["measurements.time"] + 60 * lasts} if lasts else {}
        self.staging.write(values | until | {"setpoints.seq": float(shown["measurements.seq"])})


def test_staged_values_last_from_set_to_set_until_one_expires():
    plc = Committing()
    plc.answer(0, {"a": 1.0})
    plc.answer(15, {"b": 2.0})
    plc.answer(60, {"b": 3.0})
    assert [got.values for got in plc.sets] == [{"a": 1}, {"a": 1, "b": 2}, {"b": 3}]


def test_a_16_bit_seq_wraps_around():
    plc = Committing()
    plc.answer(65_540, {"a": 1.0})
    assert plc.sets[0].seq == 65_540


def test_a_set_without_an_expiry_is_not_committed():
    plc = Committing()
    plc.answer(0, {"a": 1.0}, lasts=None)
    assert (plc.sets, plc.trouble) == ([], [("malformed", "'valid_until' is not a time")])
