"""Where InfluxDB 1.8, 2 and 3 differ. The proxy gives the answers that 1.6 does not."""

import json
from email.utils import formatdate
from types import SimpleNamespace

import pytest

from heatloop import InputError
from heatloop.results.influx import writer as courier_module
from heatloop.results.influx.responses import MAX_RETRY_AFTER_S
from heatloop.results.influx.server import require_access
from heatloop.results.influx.spool import Spool
from heatloop.results.influx.target import Target
from heatloop.results.influx.writer import MAX_DRAIN_WAIT_S, SpoolWriter
from tests.results.test_influx import batch, send

CONFLICT, UNPARSABLE = 'm x="text" 1673830000000', "m x= 1673830000000"
EMPTY = (400, b"incoming write was empty")
BAD_NAME = "invalid character in database or rp name: must be ASCII"


def error(status, **body):
    return status, json.dumps(body).encode()


@pytest.fixture
def target(influx, tmp_path):
    return Target(influx.url, spool=tmp_path / "spool")


@pytest.fixture
def clock(monkeypatch):
    """The courier's clock, which moves only when it sleeps."""
    clock = SimpleNamespace(now=1000.0, monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(courier_module, "time", clock)
    return clock


@pytest.mark.parametrize("to_empty", [EMPTY, error(400, message="no data in the body")])
def test_a_server_that_only_minds_the_probes_emptiness_is_used(influx, target, to_empty):
    influx.interfere = lambda lines: None if lines else to_empty
    require_access(target)
    assert send(target, batch(0)).finish()
    assert influx.taken == [batch(0)[0].encode()]


@pytest.mark.parametrize(
    ("answer", "told"),
    [
        (error(400, error=BAD_NAME), BAD_NAME),
        (error(400, code="invalid", message=BAD_NAME), BAD_NAME),
        (error(400, error="Authorization header was malformed"), "header was malformed"),
        ((400, b"Client sent an HTTP request to an HTTPS server.\n"), "to an HTTPS server"),
    ],
)
def test_a_bad_request_is_refused_at_once_and_later_keeps_its_points(influx, target, answer, told):
    influx.interfere = lambda _: answer
    with pytest.raises(InputError, match=f"refuses every write to 'heatloop'.*{told}"):
        require_access(target)
    assert not send(target, batch(0, 3)).finish()
    assert not Spool(target).rejected.exists()
    influx.interfere = lambda _: None
    assert send(target, batch(3)).written == 4


def test_points_wait_while_influxdb_3_has_no_room_for_their_database(influx, target):
    full = error(422, error="Adding a new database would exceed limit of 5 databases")
    influx.interfere = lambda lines: full if lines else EMPTY
    assert "limit of 5 databases" in send(target, batch(0)).trouble
    assert len(Spool(target).batches()) == 1


def test_the_column_limit_of_influxdb_3_is_named(influx, target, caplog):
    limit = "Update to schema would exceed number of columns per table limit of 500 columns"
    answer = error(400, error="parsing failed for write_lp endpoint", data={"error_message": limit})
    influx.interfere = lambda lines: answer if lines else EMPTY
    courier = send(target, batch(0, 3))
    assert (courier.written, courier.rejected) == (0, 3)
    assert limit in caplog.text


@pytest.mark.parametrize("bad", [[CONFLICT], [UNPARSABLE], [UNPARSABLE, UNPARSABLE]])
@pytest.mark.parametrize("max_lines", [100, 3])
def test_a_partial_write_counts_as_the_real_server_has_stored_it(influx, target, bad, max_lines):
    influx.interfere = lambda lines: (413, b"") if len(lines) > max_lines else None
    courier = send(target, batch(0), batch(1, 4) + bad + batch(5, 5))
    assert len(influx.query("SELECT x FROM m")) == 10
    assert (courier.written, courier.rejected) == (10, len(bad))
    assert len(list(Spool(target).rejected.glob("*.lp.gz"))) == 1
    assert not courier.finish()


@pytest.mark.parametrize(
    ("answer", "rejected"),
    [
        (error(422, message=f"partial write: {'long ' * 99}dropped=2 for database: 1f"), 2),
        (error(400, error="partial write occurred", data=[{"error_message": "bad"}] * 3), 3),
        (error(400, message="unable to parse 'm x=': missing field value"), 5),
        (error(422, message="partial write of an unknown extent"), 5),
    ],
)
def test_so_does_one_of_influxdb_2_or_3(influx, target, answer, rejected):
    influx.interfere = lambda lines: answer if lines else None
    courier = send(target, batch(0, 5))
    assert (courier.written, courier.rejected) == (5 - rejected, rejected)


@pytest.mark.parametrize(
    ("status", "header", "wait_s"),
    [(429, "120", 120), (503, formatdate(2**33, usegmt=True), MAX_RETRY_AFTER_S)],
)
def test_nothing_is_sent_before_retry_after(influx, target, clock, status, header, wait_s):
    influx.interfere = lambda _: (status, b"{}", ("Retry-After", header))
    courier = send(target, batch(0))
    influx.interfere = lambda _: None
    clock.sleep(wait_s - 1)
    courier.send(batch(1))
    courier.deliver()
    assert influx.taken == []
    clock.sleep(1)
    courier.send(batch(2))
    assert courier.written == 3


def test_an_unreadable_retry_after_is_ignored(influx, target):
    influx.interfere = lambda _: (429, b"{}", ("Retry-After", "soon"))
    courier = send(target, batch(0))
    influx.interfere = lambda _: None
    courier.deliver()
    assert courier.written == 1


@pytest.mark.parametrize(
    ("statuses", "wait_s", "written", "waits"),
    [([429, 0, 429, 0], 60, 2, 2), ([429] * 9, 60, 0, 1), ([429], MAX_DRAIN_WAIT_S + 1, 0, 0)],
)
def test_an_upload_waits_while_that_helps(influx, target, clock, statuses, wait_s, written, waits):
    script, start = iter(statuses), clock.now
    influx.interfere = lambda _: next(script) and (429, b"{}", ("Retry-After", f"{wait_s:.0f}"))
    courier = SpoolWriter(target)
    courier.send(batch(0))
    courier.send(batch(1))
    courier.drain()
    assert (courier.written, clock.now - start) == (written, waits * wait_s)


@pytest.mark.parametrize("secret", ["me:plain€", "me:two wörds: €"])
def test_influxdb_1_takes_any_password(influx, target, monkeypatch, secret):
    influx.login = secret
    monkeypatch.setenv("INFLUX_TOKEN", secret)
    assert send(target, batch(0), batch(1)).written == 2
    influx.login = "me:another"
    with pytest.raises(InputError, match="the token is refused"):
        require_access(target)


def test_a_token_of_influxdb_2_may_look_like_such_a_password(influx, target, monkeypatch):
    influx.token = "my token: 1"
    monkeypatch.setenv("INFLUX_TOKEN", influx.token)
    assert send(target, batch(0)).written == 1
