"""The classification of InfluxDB's error responses (versions 1.8, 2 and 3) for the writer.

It decides whether a batch of points is retried, split or set aside.
"""

import json
import re
from enum import Enum, auto
from typing import Any, NamedTuple

from influxdb_client.rest import ApiException
from urllib3 import Retry
from urllib3.exceptions import InvalidHeader

from heatloop.results.influx.target import ORG_VARIABLE, TOKEN_VARIABLE

MAX_RETRY_AFTER_S = 3600.0
"""The cap on a `Retry-After` delay, so that a wrong clock cannot stop the recording."""

_CATALOG_IS_FULL = re.compile(r"would exceed (limit of \d+ databases|number of tables)")
"""InfluxDB 3's errors at its limits, which go away once a database or table has been deleted."""


class WriteStatus(Enum):
    """The outcome of a write request, in rising order of how much it blocks delivery."""

    WRITTEN = auto()
    REJECTED = auto()
    """Some or all of these points are invalid, and will never be accepted."""
    TOO_LARGE = auto()
    """The request exceeds the server's size limit."""
    REFUSED = auto()
    """No points will be accepted until someone corrects the settings."""
    OUTAGE = auto()
    """The server is unreachable, overloaded or failing for now."""

    @property
    def must_wait(self) -> bool:
        """Whether the points stay in the spool for another attempt."""
        return self in (WriteStatus.REFUSED, WriteStatus.OUTAGE)


class WriteResponse(NamedTuple):
    """The outcome of a write request, with the reason in words if it has failed."""

    outcome: WriteStatus
    why: str = ""
    dropped: int | None = None
    """After a partial write, the number of points that the server has left out."""
    retry_after_s: float = 0.0
    """The delay that the server requests before the next attempt."""

    def rejected_of(self, points: int) -> int:
        """Return how many of the `points` that were sent have not been written."""
        if self.outcome is WriteStatus.WRITTEN:
            return 0
        return min(self.dropped or points, points)


def explain(error: ApiException, bucket: str, token: str | None) -> WriteResponse:
    """Classify an error response. The reason that it gives never repeats the `token`."""
    status, (said, bad_lines) = error.status, _read_body(error.body or error.reason or "")
    dropped = bad_lines or _dropped_points(said)
    if token:
        said = said.replace(token, "…")
    told = f"HTTP {status}: {said:.300}"
    if status in (400, 422) and not _CATALOG_IS_FULL.search(said):
        return WriteResponse(
            WriteStatus.REJECTED, told, dropped if "partial write" in said else None
        )
    if status == 413:
        return WriteResponse(WriteStatus.TOO_LARGE, told)
    if status in (408, 429) or status >= 500:
        return WriteResponse(WriteStatus.OUTAGE, told, retry_after_s=_retry_after_s(error))
    if status in (401, 403):
        wrong = "the token is refused" if token else "it asks for a token"
        return WriteResponse(WriteStatus.REFUSED, f"{wrong}; check {TOKEN_VARIABLE} ({told})")
    if status == 404 and "page not found" in said:
        return WriteResponse(
            WriteStatus.REFUSED, "it has no v2 write API; InfluxDB has from 1.8 on"
        )
    if status == 404:
        return WriteResponse(
            WriteStatus.REFUSED,
            f"it knows no bucket '{bucket}'; create it, or check --bucket, "
            f"{ORG_VARIABLE} and the address ({told})",
        )
    return WriteResponse(WriteStatus.REFUSED, told if status else f"TLS has failed: {said:.300}")


def _read_body(body: bytes | str) -> tuple[str, int]:
    """Return the message as one line, and the number of bad lines that InfluxDB 3 lists with it.

    The message's key is "error" or "message", by the server's version.
    """
    text = body.decode(errors="replace") if isinstance(body, bytes) else body
    lines: list[Any] = []
    try:
        said = json.loads(text)
        text = str(said.get("message") or said["error"])
        if data := said.get("data"):
            lines = data if isinstance(data, list) else [data]
            text += f": {lines[0]['error_message']}"
    except (ValueError, KeyError, AttributeError, TypeError):
        pass
    return " ".join("".join(c if c.isprintable() else " " for c in text).split()), len(lines)


def _dropped_points(said: str) -> int:
    """Return the number of dropped points in an error message of InfluxDB 1 or 2.

    Their own count leaves out the lines that they could not parse, so those are added.
    """
    counts = re.findall(r"\bdropped=(\d{1,9})\b", said)
    return (int(counts[-1]) if counts else 0) + said.count("unable to parse '")


def _retry_after_s(error: ApiException) -> float:
    """Return the capped delay of the `Retry-After` header, which holds seconds or a date."""
    try:
        return min(Retry().parse_retry_after(error.retry_after or "0"), MAX_RETRY_AFTER_S)
    except (InvalidHeader, ValueError, OverflowError):
        return 0.0
