"""One write to InfluxDB, and what its answer means."""

import gzip
import json
from enum import Enum, auto
from typing import NamedTuple

from influxdb_client import InfluxDBClient, WriteService
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError, TimeoutError

from heatloop.errors import InputError
from heatloop.record.influx.target import ORG_VARIABLE, TOKEN_VARIABLE, Target, read_token

TIMEOUT_S, PROBE_TIMEOUT_S = 10.0, 2.0


class Outcome(Enum):
    WRITTEN = auto()
    REJECTED = auto()
    """These points will never be taken."""
    TOO_LARGE = auto()
    REFUSED = auto()
    """No points will be, until someone mends the settings."""
    OUTAGE = auto()


class Answer(NamedTuple):
    outcome: Outcome
    why: str = ""


class Server:
    """The client's own batching holds points in memory only, so it is not used."""

    def __init__(self, target: Target, timeout_s: float = TIMEOUT_S) -> None:
        self._target, self._token = target, read_token()
        # A header is sent as Latin-1, and an InfluxDB 1 password may be any UTF-8.
        header = self._token.encode().decode("latin-1") if self._token else ""
        self._client = InfluxDBClient(target.url, header, timeout=round(timeout_s * 1000))

    def write(self, gzipped_lines: bytes) -> Answer:
        try:
            response = WriteService(self._client.api_client).post_write(
                self._target.org,
                self._target.bucket,
                gzipped_lines,
                precision="ms",
                content_encoding="gzip",
                _preload_content=False,
            )
            page = response.data
        except ApiException as error:
            return self._explain(error)
        except (HTTPError, OSError) as error:
            cause = error.__cause__ or error
            if isinstance(cause, OSError) and cause.strerror:
                return Answer(Outcome.OUTAGE, cause.strerror.lower())
            return Answer(
                Outcome.OUTAGE, "no answer" if isinstance(error, TimeoutError) else "cut off"
            )
        if page.strip():  # many a web server answers any address with its start page
            return Answer(Outcome.REFUSED, "this is not InfluxDB's write API; check the address")
        return Answer(Outcome.WRITTEN)

    def close(self) -> None:
        self._client.close()

    def _explain(self, error: ApiException) -> Answer:
        status, said = error.status, _message(error.body or error.reason or "")
        if self._token:
            said = said.replace(self._token, "…")
        told = f"HTTP {status}: {said:.300}"
        if status in (400, 422):
            return Answer(Outcome.REJECTED, told)
        if status == 413:
            return Answer(Outcome.TOO_LARGE, told)
        if status in (408, 429) or status >= 500:
            return Answer(Outcome.OUTAGE, told)
        if status in (401, 403):
            wrong = "the token is refused" if self._token else "it asks for a token"
            return Answer(Outcome.REFUSED, f"{wrong}; check {TOKEN_VARIABLE} ({told})")
        if status == 404 and "page not found" in said:
            return Answer(Outcome.REFUSED, "it has no v2 write API; InfluxDB has from 1.8 on")
        if status == 404:
            return Answer(
                Outcome.REFUSED,
                f"it knows no bucket '{self._target.bucket}'; create it, or check --bucket, "
                f"{ORG_VARIABLE} and the address ({told})",
            )
        return Answer(Outcome.REFUSED, told if status else f"TLS has failed: {said:.300}")


def require_access(target: Target) -> None:
    """Write no points, to learn of a wrong token or bucket. A server that is down is no error."""
    server = Server(target, PROBE_TIMEOUT_S)
    try:
        answer = server.write(gzip.compress(b""))
    finally:
        server.close()
    if answer.outcome is Outcome.REFUSED:
        raise InputError(f"--influx: {target.url}: {answer.why}")


def _message(body: bytes | str) -> str:
    """InfluxDB 1 and 3 call it "error", and InfluxDB 2 "message"."""
    text = body.decode(errors="replace") if isinstance(body, bytes) else body
    try:
        said = json.loads(text)
        text = str(said.get("message") or said["error"])
    except (ValueError, KeyError, AttributeError):
        pass
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
