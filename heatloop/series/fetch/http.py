"""HTTP downloads with time-outs, retries and a size limit, shared by all data services."""

import time
from collections.abc import Callable
from email.utils import formatdate, parsedate_to_datetime
from typing import NamedTuple
from urllib.parse import urlsplit

import requests

from heatloop.core.errors import RunError
from heatloop.core.io.files import MEGABYTE
from heatloop.core.tables.archive import LIMIT_MB

Progress = Callable[[str, int, int | None], None]
"""A progress callback, given a label, the amount done, and the total if it is known."""

TIMEOUT_S = 30.0
"""The longest time that the server may stay silent."""
LONGEST_S = 900.0
"""The time limit of one attempt, even if data keeps trickling in."""
PAUSES_S = (1.0, 3.0, 9.0)
"""The back-off before each retry."""

_TRANSIENT_STATUSES = (408, 425, 429, 500, 502, 503, 504)
_BLOCK = 1 << 16


class NotThereError(RunError):
    """The server has no such file."""


class Reply(NamedTuple):
    """The body of a successful download, and its modification time."""

    content: bytes
    modified: float | None
    """The Last-Modified header in Unix seconds, if the server sends one."""


def shown(url: str) -> str:
    """Return a URL for messages, without its query or credentials, which may be secret."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def get(url: str, progress: Progress | None = None) -> Reply:
    """Download a URL, retrying transient failures and raising `RunError` on others."""
    reply = get_if_newer(url, None, progress)
    if reply is None:
        raise RunError(f"{shown(url)}: the server answers 'not modified' unasked")
    return reply


def get_if_newer(url: str, than: float | None, progress: Progress | None = None) -> Reply | None:
    """Download a URL with retries, or return None if it is unchanged since Unix time `than`."""
    for pause_s in (*PAUSES_S, None):
        try:
            return _attempt(url, than, progress)
        except requests.RequestException as error:
            if pause_s is None:
                raise RunError(
                    f"{shown(url)}: {_cause(error)}, in {len(PAUSES_S) + 1} attempts; "
                    "check the network, or try again later"
                ) from None
            time.sleep(pause_s)
    raise AssertionError


def _attempt(url: str, than: float | None, progress: Progress | None) -> Reply | None:
    headers = {"User-Agent": "heatloop"}
    if than:
        headers["If-Modified-Since"] = formatdate(than, usegmt=True)
    with requests.get(url, headers=headers, timeout=TIMEOUT_S, stream=True) as response:
        status = response.status_code
        if status == requests.codes.not_modified:
            return None
        if status in _TRANSIENT_STATUSES:
            response.raise_for_status()
        if not response.ok:
            kind = NotThereError if status == requests.codes.not_found else RunError
            raise kind(f"{shown(url)}: the server answers {status} {response.reason:.80}")
        return Reply(_body(url, response, progress), _modified(response))


def _body(url: str, response: requests.Response, progress: Progress | None) -> bytes:
    """Read a response's body within the size and time limits, reporting progress."""
    stated = response.headers.get("Content-Length", "")
    total, content = int(stated) if stated.isdigit() else None, bytearray()
    ends_at = time.monotonic() + LONGEST_S
    for block in response.iter_content(_BLOCK):
        content += block
        if max(len(content), total or 0) > LIMIT_MB * MEGABYTE:
            raise RunError(f"{shown(url)}: larger than the limit of {LIMIT_MB} MB")
        if time.monotonic() > ends_at:
            raise requests.Timeout
        if progress:
            progress(urlsplit(url).path.rpartition("/")[2], len(content), total)
    return bytes(content)


def _modified(response: requests.Response) -> float | None:
    try:
        return parsedate_to_datetime(response.headers["Last-Modified"]).timestamp()
    except (KeyError, ValueError):
        return None


def _cause(error: requests.RequestException) -> str:
    """Describe a failed request in a few words for the user."""
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"the server answers {error.response.status_code}"
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return "no answer in time"
    if isinstance(error, requests.exceptions.SSLError):
        return "its certificate is not trusted"
    return "no connection" if isinstance(error, requests.ConnectionError) else "broken off"
