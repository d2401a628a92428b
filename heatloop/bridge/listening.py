"""What is checked before the twin opens a port."""

import socket

from heatloop.bridge.url import Url
from heatloop.core.errors import InputError


def check_listening(url: Url, protected: bool, allowed: bool, remedy: str = "") -> None:
    if not (url.is_loopback or protected or allowed):
        raise InputError(
            f"--bridge: anyone who reaches {url} could write setpoints; "
            f"{remedy}add --allow-unauthenticated on a network that you trust"
        )
    try:
        family = socket.AF_INET6 if ":" in url.host else socket.AF_INET
        socket.create_server((url.host, url.port), family=family).close()
    except OSError as error:
        why = (error.strerror or "").split(" (")[0]
        raise InputError(f"--bridge: cannot listen on {url}: {why}") from None
