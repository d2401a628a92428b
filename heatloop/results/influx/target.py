"""The address and credentials of the InfluxDB server that receives a run's points."""

import os
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from heatloop.core.errors import InputError
from heatloop.core.io.files import decode, read_bytes

LOCAL_URL, BUCKET, SPOOL_MB = "http://127.0.0.1:8086", "heatloop", 200.0
TOKEN_VARIABLE, TOKEN_FILE_VARIABLE = "INFLUX_TOKEN", "INFLUX_TOKEN_FILE"
ORG_VARIABLE = "INFLUX_ORG"
_WRITE_PATH = "/api/v2/write"


@dataclass(frozen=True)
class Target:
    """A server and bucket with their spool. It holds no token, so it can be logged and stored."""

    url: str
    bucket: str = BUCKET
    spool: Path | None = None
    """The parent folder of the spool. By default it is in the user's state directory."""
    spool_mb: float = SPOOL_MB

    @property
    def org(self) -> str:
        """The organisation from the environment, which only InfluxDB 2 uses."""
        return os.environ.get(ORG_VARIABLE) or os.environ.get("INFLUXDB_V2_ORG") or "-"


def server_url(text: str) -> str:
    """Validate a server's URL, and return it in canonical form without the write API's path."""
    if "@" in text or "?" in text:  # no message repeats the text, which may hold a secret
        raise InputError(
            f"give the server's address alone; the token goes in {TOKEN_VARIABLE}, "
            f"the organisation in {ORG_VARIABLE} and the bucket in --bucket"
        )
    try:
        parts = urlsplit(text.strip())
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        (parts.hostname or "").encode("idna")
    except ValueError:
        usable = False
    if not usable or " " in text.strip():
        raise InputError(f"write it like {LOCAL_URL}")
    path = parts.path.rstrip("/").removesuffix(_WRITE_PATH)
    return f"{parts.scheme}://{parts.netloc.lower()}{path}"


def read_token() -> str | None:
    """Read the token from the environment or from the file named there; return None if unset."""
    token = os.environ.get(TOKEN_VARIABLE) or os.environ.get("INFLUXDB_V2_TOKEN") or ""
    place = TOKEN_VARIABLE
    if not token and (place := os.environ.get(TOKEN_FILE_VARIABLE, "")):
        token = decode(read_bytes(Path(place), 1), place)
    if not token.strip().isprintable():
        raise InputError(f"{place}: a token is one line of text")
    return token.strip() or None


def needs_basic_auth(token: str) -> bool:
    """Return whether the token may be a `user:password` that needs HTTP basic authentication.

    InfluxDB 1.8 splits a `Token` header at every space, so it cannot read a token that contains
    one.
    """
    return ":" in token and " " in token
