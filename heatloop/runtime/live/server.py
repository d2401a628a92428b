"""Live control's HTTP server, which listens on loopback and wants a token with every request.

`POST /ACTION` takes the action's arguments as a JSON object, and answers with another.
"""

import hmac
import json
import os
import secrets
import socketserver
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from threading import Thread
from typing import Any

from heatloop.bridge.url import LOOPBACK
from heatloop.core.errors import InputError, RunError

TOKEN_VARIABLE = "HEATLOOP_LIVE_TOKEN"
ACCESS_FILE = ".live.json"
"""The file in the run folder that holds the port and the token, while the twin runs."""
MAX_REQUEST_BYTES = 2_000_000
_MIN_TOKEN_LENGTH = 16

Handle = Callable[[str, dict[str, Any]], dict[str, Any]]


class LiveServer(socketserver.ThreadingTCPServer):
    """The server. Making it takes the port, so that a taken one is found before the run begins."""

    allow_reuse_address = True
    handle: Handle

    def __init__(self, port: int) -> None:
        self.token = os.environ.get(TOKEN_VARIABLE) or secrets.token_urlsafe(32)
        if len(self.token) < _MIN_TOKEN_LENGTH or not self.token.isascii():
            raise InputError(
                f"{TOKEN_VARIABLE}: give at least {_MIN_TOKEN_LENGTH} ASCII characters"
            )
        try:
            super().__init__((LOOPBACK, port), _Handler)
        except OSError as error:
            raise InputError(f"--live: cannot listen on {port}: {error.strerror}") from None

    def open(self, handle: Handle, folder: Path) -> None:
        """Begin to serve, and tell the run folder's owner, and nobody else, how to get in."""
        self.handle, self._access = handle, folder / ACCESS_FILE
        self._access.unlink(missing_ok=True)
        draft = self._access.with_suffix(".part")
        draft.unlink(missing_ok=True)
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            json.dump({"port": self.server_address[1], "token": self.token}, file)
        draft.replace(self._access)
        Thread(target=self.serve_forever, args=[0.1], name="live", daemon=True).start()

    def close(self) -> None:
        """Take no more requests."""
        self._access.unlink(missing_ok=True)
        self.shutdown()


class _Handler(BaseHTTPRequestHandler):
    server: LiveServer
    timeout = 5

    def do_POST(self) -> None:
        given = self.headers.get("Authorization", "").encode(errors="replace")
        if not hmac.compare_digest(given, f"Bearer {self.server.token}".encode()):
            self._reply(HTTPStatus.UNAUTHORIZED, {"error": "the token is missing or wrong"})
            return
        try:
            self._reply(HTTPStatus.OK, self.server.handle(self.path.strip("/"), self._arguments()))
        except InputError as error:
            self._reply(HTTPStatus.BAD_REQUEST, {"error": str(error)})
        except RunError as error:
            self._reply(HTTPStatus.CONFLICT, {"error": str(error)})

    def handle(self) -> None:
        with suppress(ConnectionError):  # the client has given up
            super().handle()

    def log_message(self, *_: object) -> None:
        pass

    def _arguments(self) -> dict[str, Any]:
        length = self.headers.get("Content-Length", "0")
        if not length.isdecimal() or len(length) > 9 or int(length) > MAX_REQUEST_BYTES:
            raise InputError(f"a request may have up to {MAX_REQUEST_BYTES:,} bytes")
        with suppress(ValueError, RecursionError):
            if isinstance(arguments := json.loads(self.rfile.read(int(length)) or b"{}"), dict):
                return arguments
        raise InputError("the request is no JSON object")

    def _reply(self, status: HTTPStatus, content: dict[str, Any]) -> None:
        body = json.dumps(content).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)
