"""The address on which a server listens, as a user gives it."""

import re

_FORM = re.compile(
    r"(?:(?:\[(?P<v6>[0-9A-Fa-f:.]+)\]|(?P<host>[A-Za-z0-9_.-]+)):)?(?P<port>[0-9]+)"
)


def listen_address(text: str) -> tuple[str, int]:
    """Return the host and the port of `PORT`, `HOST:PORT` or `[IPV6]:PORT`.

    A port alone is on 127.0.0.1. Anything else raises `ValueError`.
    """
    found = _FORM.fullmatch(text)
    if not found or not 1 <= int(found["port"]) <= 65535:
        raise ValueError("give a port from 1 to 65535, or HOST:PORT, such as 9108 or 0.0.0.0:9108")
    return found["v6"] or found["host"] or "127.0.0.1", int(found["port"])
