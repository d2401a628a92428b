"""The HTTP client for InfluxDB's v2 write API, which versions 1.8, 2 and 3 all offer."""

import gzip
from contextlib import closing

from influxdb_client import InfluxDBClient, WriteService
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError, TimeoutError

from heatloop.core.errors import InputError
from heatloop.results.influx.responses import WriteResponse, WriteStatus, explain
from heatloop.results.influx.target import TOKEN_VARIABLE, Target, needs_basic_auth, read_token

TIMEOUT_S, PROBE_TIMEOUT_S = 10.0, 2.0

_NO_POINTS, _NOT_A_POINT = gzip.compress(b""), gzip.compress(b"heatloop-probe")
_EMPTY_WRITE = ("incoming write was empty", "writing requires points")
"""The messages of InfluxDB 3 and 2.0 for a write without points, if all else is in order."""


class Server:
    """A synchronous connection to one bucket, which reports failures as a `WriteResponse`.

    The client library's own batching is not used, because it holds points in memory only.
    """

    def __init__(self, target: Target, timeout_s: float = TIMEOUT_S) -> None:
        self._target, self._token = target, read_token()
        token, timeout = self._token or "", round(timeout_s * 1000)
        # A header is sent as Latin-1, and an InfluxDB 1 password may be any UTF-8.
        header = token.encode().decode("latin-1")
        self._clients = [InfluxDBClient(target.url, header, timeout=timeout)]
        """A client for each authentication scheme that may apply, with the last to work first."""
        if needs_basic_auth(token):
            self._clients.append(
                InfluxDBClient(target.url, token, timeout=timeout, auth_basic=True)
            )

    def write(self, gzipped_lines: bytes) -> WriteResponse:
        """Send one batch.

        Status 400 may blame the points or the request, such as its database name. If a write
        without points gets the very same answer, the points are not at fault and must be kept.
        """
        answer = self._post(gzipped_lines)
        if answer.outcome is not WriteStatus.REJECTED or answer.dropped:
            return answer
        without_points = self._post(_NO_POINTS)
        if without_points == answer:
            return WriteResponse(
                WriteStatus.REFUSED,
                f"it refuses every write to '{self._target.bucket}'; check --bucket, "
                f"{TOKEN_VARIABLE} and the address ({answer.why})",
            )
        return without_points if without_points.outcome.must_wait else answer

    def probe(self) -> WriteResponse:
        """Find out whether points would be refused, without writing any."""
        answer = self._post(_NO_POINTS)
        if answer.outcome is WriteStatus.REJECTED and not any(
            s in answer.why for s in _EMPTY_WRITE
        ):
            return self.write(_NOT_A_POINT)
        return answer

    def close(self) -> None:
        for client in self._clients:
            client.close()

    def _post(self, gzipped_lines: bytes) -> WriteResponse:
        """Post one request, and translate HTTP and network errors into a response."""
        try:
            page = self._post_authenticated(gzipped_lines)
        except ApiException as error:
            return explain(error, self._target.bucket, self._token)
        except (HTTPError, OSError) as error:
            cause = error.__cause__ or error
            if isinstance(cause, OSError) and cause.strerror:
                return WriteResponse(WriteStatus.OUTAGE, cause.strerror.lower())
            return WriteResponse(
                WriteStatus.OUTAGE, "no answer" if isinstance(error, TimeoutError) else "cut off"
            )
        if page.strip():  # many a web server answers any address with its start page
            return WriteResponse(
                WriteStatus.REFUSED, "this is not InfluxDB's write API; check the address"
            )
        return WriteResponse(WriteStatus.WRITTEN)

    def _post_authenticated(self, gzipped_lines: bytes) -> bytes:
        """Return the response's body. After status 401, the other scheme is tried, if any."""

        def post() -> bytes:
            response = WriteService(self._clients[0].api_client).post_write(
                self._target.org,
                self._target.bucket,
                gzipped_lines,
                precision="ms",
                content_encoding="gzip",
                _preload_content=False,
            )
            return bytes(response.data)

        try:
            return post()
        except ApiException as error:
            if error.status != 401 or len(self._clients) == 1:
                raise
        self._clients.reverse()
        return post()


def require_access(target: Target) -> None:
    """Raise `InputError` for a wrong token, bucket or address, but not for an outage."""
    with closing(Server(target, PROBE_TIMEOUT_S)) as server:
        answer = server.probe()
    if answer.outcome is WriteStatus.REFUSED:
        raise InputError(f"--influx: {target.url}: {answer.why}")
