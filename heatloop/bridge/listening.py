"""The checks that the twin's servers make before they open a listening port."""

import socket

from heatloop.bridge.url import Url
from heatloop.core.errors import InputError


def check_listening(url: Url, protected: bool, allowed: bool, remedy: str = "") -> None:
    """Raise `InputError` if listening on `url` is unsafe or impossible.

    An address other than loopback is accepted only if the server authenticates its clients
    (`protected`) or the user has opted out of that (`allowed`). `remedy` is the transport's own
    advice for the error message.
    """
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
