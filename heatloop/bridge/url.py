"""The URLs that name a link's transport and address, such as `mqtt://127.0.0.1:1883`."""

import ipaddress
import socket
from dataclasses import dataclass, replace
from typing import cast
from urllib.parse import urlsplit

from heatloop.core.errors import InputError, suggest
from heatloop.core.parsed import Parsed

LOOPBACK = "127.0.0.1"
PORTS = {"mqtt": 1883, "mqtts": 8883, "opc.tcp": 4840, "modbus": 502}
"""The default port of each supported scheme."""
LOCAL_PORTS = {"mqtt": 1883, "opc.tcp": 4840, "modbus": 5020}
"""The ports for a scheme without an address. Listening on Modbus's own port needs privileges."""


@dataclass(frozen=True)
class Url:
    """A parsed bridge URL. Only OPC UA has a `path`."""

    scheme: str
    host: str
    port: int
    path: str = ""
    bare: bool = False
    """Whether only the scheme was given, which means loopback, and for MQTT the twin's broker."""

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}{self.path}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def on_free_port(self) -> "Url":
        return replace(self, port=free_port())


def parse_url(text: str) -> Url:
    """Parse a bridge's URL, or its scheme alone. Anything else raises `InputError`."""
    if isinstance(text, Parsed):
        return cast(Url, text.value)
    # No message repeats the text before this check has passed.
    if "@" in text:
        raise InputError(
            "a URL must not hold a user or password; give --user, and put the password in "
            "HEATLOOP_BRIDGE_PASSWORD or --password-file"
        )
    scheme, _, rest = text.strip().partition("://")
    scheme = scheme.lower()
    if scheme not in PORTS:
        raise InputError(f"unknown transport '{scheme:.40}'; {suggest(scheme, PORTS)}")
    if not rest and scheme in LOCAL_PORTS:
        return Url(scheme, LOOPBACK, LOCAL_PORTS[scheme], bare=True)
    try:
        parts = urlsplit(f"//{rest}")
        host, port = parts.hostname or (LOOPBACK if parts.port else ""), parts.port
        host.encode("idna")
    except ValueError:
        host = ""
    path = parts.path.rstrip("/") if host else ""
    if not host or port == 0 or parts.query or parts.fragment or (path and scheme != "opc.tcp"):
        raise InputError(f"write it like {scheme}://{LOOPBACK}:{PORTS[scheme]}")
    return Url(scheme, host, port or PORTS[scheme], parts.path if path else "")


def free_port() -> int:
    """Return a TCP port that is free on the loopback interface at present."""
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])
