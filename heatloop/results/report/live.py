"""The live view: an HTTP server on loopback for the report of a run that may still be going."""

import hashlib
import socketserver
import time
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from threading import Lock
from typing import NamedTuple
from urllib.parse import urlsplit

from heatloop.bridge.url import LOOPBACK
from heatloop.core.errors import InputError
from heatloop.results.report.page import content, page
from heatloop.results.report.recorded import RecordedRun, RunReader
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.label import read_label

PATIENCE_S = 30.0
"""The grace period, beyond the time that a row may take, before a run counts as silent."""


class Snapshot(NamedTuple):
    """A run's state at one moment, with its ETag and its rendered HTML content."""

    tag: str
    run: RecordedRun
    content: str


class Follower:
    """A thread-safe cache of a run folder's latest state.

    A new run in the same folder replaces the old one.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, Lock()
        self._recording = RunReader(path)
        self._snapshot = self._render(*self._check_files())

    def snapshot(self) -> Snapshot:
        """Return the latest state, rendering it again only if its content would differ."""
        with self._lock:
            if (label := read_label(self._path)) != self._recording.label:
                self._recording = RunReader(self._path)
            tag, silent = self._check_files()
            if tag != self._snapshot.tag or label != self._snapshot.run.label:
                self._snapshot = self._render(tag, silent)
            return self._snapshot

    def _render(self, tag: str, silent: bool) -> Snapshot:
        run = self._recording.read()
        return Snapshot(tag, run, content(run, silent))

    def _check_files(self) -> tuple[str, bool]:
        """Return an ETag that changes whenever the content would, and whether the run is silent."""
        label, seen = self._recording.label, []
        for name in (folder.LABEL, label.table, folder.STEPS, folder.SUMMARY):
            with suppress(FileNotFoundError):
                status = (self._path / name).stat()
                seen.append((status.st_mtime, status.st_size))
        row_takes_s = label.setting.deadline_s + (label.row_s / label.speed if label.speed else 0)
        silent = time.time() - max(seen, default=(0,))[0] > row_takes_s + PATIENCE_S
        return f'"{hashlib.sha256(repr((seen, silent)).encode()).hexdigest()[:16]}"', silent


class LiveServer(socketserver.ThreadingTCPServer):
    """The server of one run folder's live report. Port 0 selects a free port."""

    daemon_threads = allow_reuse_address = True

    def __init__(self, path: Path, port: int = 0) -> None:
        self.follower = Follower(path)
        try:
            super().__init__((LOOPBACK, port), _Handler)
        except OSError as error:
            raise InputError(f"--port: cannot listen on {port}: {error.strerror}") from None
        self.url = f"http://{LOOPBACK}:{self.server_address[1]}/"


class _Handler(BaseHTTPRequestHandler):
    """The request handler: `/` is the whole page, and `/content` the part that the page polls."""

    server: LiveServer
    timeout = 30

    def do_GET(self) -> None:
        route = urlsplit(self.path).path
        # A web page elsewhere can point a name of its own at 127.0.0.1, and would then read this.
        if self.headers.get("Host", "").partition(":")[0].lower() not in (LOOPBACK, "localhost"):
            self._reply(HTTPStatus.FORBIDDEN, f"open {self.server.url}")
        elif route in ("/", "/content"):
            self._show(whole=route == "/")
        else:
            self._reply(HTTPStatus.NOT_FOUND, f"open {self.server.url}")

    def handle(self) -> None:
        with suppress(ConnectionError):  # the reader has closed the tab
            super().handle()

    def log_message(self, *_: object) -> None:
        pass

    def _show(self, whole: bool) -> None:
        try:
            tag, run, filling = self.server.follower.snapshot()
        except (InputError, OSError) as error:
            self._reply(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
            return
        if whole:
            self._reply(HTTPStatus.OK, page(run, filling, follows=True), "html")
        elif self.headers.get("If-None-Match") == tag:
            self._reply(HTTPStatus.NOT_MODIFIED, "")
        else:
            self._reply(HTTPStatus.OK, filling, "html", ETag=tag)

    def _reply(self, status: HTTPStatus, text: str, kind: str = "plain", **more: str) -> None:
        body = text.encode(errors="replace")
        self.send_response(status)
        headers = {
            "Content-Type": f"text/{kind}; charset=utf-8",
            "Content-Length": str(len(body)),
            "Cache-Control": "no-store",
            "X-Content-Type-Options": "nosniff",
        }
        for name, value in (headers | more).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
