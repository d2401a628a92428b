"""The HTTP server of the controller's `/healthz` and `/metrics`."""

import json
import os
import socket
import socketserver
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from threading import Thread

from prometheus_client.exposition import choose_encoder

from heatloop.core.errors import InputError
from heatloop.core.listen_address import listen_address
from heatloop.runtime.service.health import HealthMonitor

_POLL_S = 0.1


@contextmanager
def serving_health(address: str | None) -> Iterator[HealthMonitor | None]:
    """Serve a new monitor on `address` until the block ends. Without an address there is none."""
    if address is None:
        yield None
        return
    host, port = listen_address(address)
    try:
        server = _Server(host, port)
    except OSError as error:
        raise InputError(
            f"--http: cannot listen on port {port} of {host}: {error.strerror or error}; "
            "choose another port or host"
        ) from None
    with server:
        Thread(target=server.serve_forever, args=[_POLL_S], name="health", daemon=True).start()
        try:
            yield server.monitor
        finally:
            server.shutdown()


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = os.name != "nt"  # on Windows, it would let two servers share a port

    def __init__(self, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.monitor = HealthMonitor()
        super().__init__((host, port), _Handler)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        route, monitor = self.path.partition("?")[0], self.server.monitor
        if route == "/healthz":
            health = monitor.health()
            status = HTTPStatus.OK if health.healthy else HTTPStatus.SERVICE_UNAVAILABLE
            self._reply(status, "application/json", f"{json.dumps(health._asdict())}\n".encode())
        elif route == "/metrics":
            encode, kind = choose_encoder(self.headers.get("Accept", ""))
            self._reply(HTTPStatus.OK, kind, encode(monitor.registry))
        else:
            self._reply(HTTPStatus.NOT_FOUND, "text/plain", b"ask for /healthz or /metrics\n")

    def do_HEAD(self) -> None:
        self.do_GET()

    def handle(self) -> None:
        with suppress(ConnectionError):  # the client has given up
            super().handle()

    def log_message(self, *_: object) -> None:
        pass

    def _reply(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)
