"""Lines, spool and courier against the real server."""

import math
import os
import socket
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pandas as pd
import pytest
from influxdb_client import Point

from heatloop import InputError, load_scenario
from heatloop.bridge.url import free_port
from heatloop.results.influx.lines import to_lines
from heatloop.results.influx.responses import WriteResponse, WriteStatus
from heatloop.results.influx.server import Server, require_access
from heatloop.results.influx.spool import Spool
from heatloop.results.influx.target import Target
from heatloop.results.influx.writer import SpoolWriter
from heatloop.results.run_folder.tail import Tail

START = pd.Timestamp("2023-01-16", tz="UTC")


def rows(first=0, **columns):
    table = pd.DataFrame(columns)
    return table.set_axis(START + pd.to_timedelta(first + table.index, "min"))


def batch(first, count=1):
    return to_lines("m", {}, rows(first, x=range(first, first + count)))


@pytest.fixture
def target(influx, tmp_path):
    return Target(influx.url, spool=tmp_path / "spool")


def send(target, *batches):
    courier = SpoolWriter(target)
    for lines in batches:
        courier.send(lines)
    return courier


def test_a_field_is_always_a_float_and_a_missing_value_is_left_out(influx, target):
    table = rows(x=[0, 0.5, math.nan, math.inf, 1e-7, -3e12], y=[1, 1, 1, math.nan, 1, 1])
    assert send(target, *([line] for line in to_lines("m", {}, table))).finish()
    assert influx.query("SELECT x FROM m")["x"].tolist() == [0, 0.5, 1e-7, -3e12]
    assert len(influx.query("SELECT * FROM m")) == 5
    assert set(influx.query("SHOW FIELD KEYS")["fieldType"]) == {"float"}


def test_names_and_text_stay_text(influx, target):
    odd = 'a b,c="d" 100%s ü'
    table = rows(**{odd: [1.0], "note": ['said "x" \\\nm y=2 0']})
    assert send(target, to_lines("m", {"run": odd}, table)).finish()
    (found,) = influx.query("SELECT * FROM m").to_dict("records")
    assert found == {odd: 1.0, "run": odd, "note": 'said "x" \\ m y=2 0'}


def test_lines_are_those_of_the_clients_own_points():
    point = Point("m").tag("k", "a b,=").field("x y", 0.25).field("z", 'q"\\').time(START, "ms")
    table = rows(**{"x y": [0.25], "z": ['q"\\']})
    assert to_lines("m", {"k": "a b,="}, table) == [point.to_line_protocol()]


@pytest.mark.parametrize("status", [429, 500, 503, 401])
def test_points_wait_in_order_and_outlive_the_process(influx, target, status, caplog):
    influx.interfere = lambda _: (status, b"{}")
    assert not send(target, batch(0), batch(1, 2)).finish()
    assert "3 points wait in" in caplog.text
    influx.interfere = lambda _: None
    assert send(target, batch(3)).finish()
    assert influx.taken == [line.encode() for line in batch(0, 4)]
    assert Spool(target).batches() == []


def test_a_rejected_batch_is_set_aside_once_and_the_next_gets_through(influx, target, caplog):
    courier = send(target, batch(0), ['m x="text" 1673827260000'], batch(2))
    assert not courier.finish()
    assert influx.query("SELECT x FROM m")["x"].tolist() == [0, 2]
    (why,) = Spool(target).rejected.glob("*.txt")
    assert "field type conflict" in why.read_text()
    assert "field type conflict" in caplog.text
    assert send(target, batch(3)).finish()


def test_a_damaged_batch_does_not_block_the_spool(influx, target):
    spool = Spool(target)
    spool.add(batch(0, 50))
    (path,) = spool.batches()
    path.write_bytes(path.read_bytes()[:40])
    assert send(target, batch(60)).rejected == 50
    assert len(influx.query("SELECT x FROM m")) == 1


def test_a_batch_that_is_too_large_goes_in_parts(influx, target):
    influx.interfere = lambda lines: (413, b"") if len(lines) > 10 else None
    assert send(target, batch(0, 75)).finish()
    assert influx.query("SELECT x FROM m")["x"].tolist() == list(range(75))


def test_a_full_spool_drops_the_oldest_and_says_so(tmp_path, caplog):
    target = Target(f"http://127.0.0.1:{free_port()}", spool=tmp_path, spool_mb=1)
    courier = send(target, *([f'm x="{os.urandom(200_000).hex()}" {i}'] for i in range(10)))
    kept = Spool(target).batches()
    assert sum(path.stat().st_size for path in kept) <= 1e6
    assert courier.dropped == 10 - len(kept) == 6
    assert not courier.finish()
    assert "6 points were dropped" in caplog.text
    assert "connection refused" in caplog.text


def test_each_bucket_has_its_own_spool_and_a_newer_one_is_refused(target):
    spool = Spool(target)
    spool.add(batch(0))
    assert Spool(Target(target.url, "other", target.spool)).batches() == []
    (spool.path / "spool.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="upgrade heatloop"):
        Spool(target)


def test_a_wrong_token_or_bucket_is_named_and_the_token_is_not(
    influx, target, monkeypatch, tmp_path
):
    influx.token = "right"
    with pytest.raises(InputError, match="asks for a token; check INFLUX_TOKEN"):
        require_access(target)
    (tmp_path / "token").write_text("right\n")
    monkeypatch.setenv("INFLUX_TOKEN_FILE", str(tmp_path / "token"))
    require_access(target)
    with pytest.raises(InputError, match="no bucket 'typo'"):
        require_access(Target(influx.url, "typo"))
    monkeypatch.setenv("INFLUX_TOKEN", "s3cret€")
    with pytest.raises(InputError, match="the token is refused") as refusal:
        require_access(target)
    assert "s3cret" not in str(refusal.value)


def test_a_web_server_that_says_yes_to_everything_is_not_taken_for_influxdb():
    class StartPage(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n<html></html>")

    with HTTPServer(("127.0.0.1", 0), StartPage) as server:
        Thread(target=server.handle_request, daemon=True).start()
        with pytest.raises(InputError, match="not InfluxDB's write API"):
            require_access(Target(f"http://127.0.0.1:{server.server_port}"))


def test_a_server_that_never_answers_is_an_outage():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        target = Target(f"http://127.0.0.1:{mute.getsockname()[1]}")
        with closing(Server(target, timeout_s=0.2)) as server:
            assert server.write(b"") == WriteResponse(WriteStatus.OUTAGE, "no answer")


@pytest.mark.parametrize(
    "url", ["localhost:8086", "ftp://h", "http://h:x", "http://u:s3cret@h", "http://h?p=s3cret"]
)
def test_a_bad_address_is_refused_without_repeating_it(url):
    with pytest.raises(InputError, match=r"^--influx: ") as refusal:
        load_scenario(influx=url)
    assert "s3cret" not in str(refusal.value)


def test_the_address_of_the_write_api_itself_is_understood():
    assert load_scenario(influx="HTTP://Host:8086/api/v2/write").influx == "http://host:8086"


def test_a_tail_gives_each_whole_row_once(tmp_path):
    path, text = tmp_path / "t.csv", b"time,x\n2023-01-16T00:00:00Z,12\n2023-01-16T00:01:00Z,\n"
    tail, seen = Tail(path), []
    assert list(tail) == []
    for end in range(len(text) + 1):
        path.write_bytes(text[:end])
        seen += [value for block in tail for value in block["x"].fillna(-1)]
    assert seen == [12, -1]
