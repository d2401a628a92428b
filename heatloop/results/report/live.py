"""The live view: an HTTP server on loopback for the report of a run that may still be going."""

import hashlib
import socketserver
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from threading import Lock
from typing import NamedTuple
from urllib.parse import urlsplit

from heatloop.bridge.url import LOOPBACK
from heatloop.core.errors import InputError
from heatloop.results.report.page import content, page, status_bar
from heatloop.results.report.recorded import RecordedRun, RunReader
from heatloop.results.report.status_bar import StatusReader
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.label import read_label

_SHOWN = (folder.LABEL, folder.STEPS, folder.EVENTS, folder.SUMMARY, folder.VERDICTS)
"""The files, besides the table of signals, whose change renews the page."""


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
        self._snapshot = self._render(self._tag())
        # The status has a lock of its own, so that it never waits for the charts.
        self._status_lock = Lock()
        self._status_of, self._status = self._recording.label, StatusReader(path)

    def snapshot(self) -> Snapshot:
        """Return the latest state, rendering it again only if its content would differ."""
        with self._lock:
            if (label := read_label(self._path)) != self._recording.label:
                self._recording = RunReader(self._path)
            tag = self._tag()
            if tag != self._snapshot.tag or label != self._snapshot.run.label:
                self._snapshot = self._render(tag)
            return self._snapshot

    def status(self) -> str:
        """Return the status bar's present content."""
        with self._status_lock:
            if (label := read_label(self._path)) != self._status_of:
                self._status_of, self._status = label, StatusReader(self._path)
            return status_bar(self._status.read())

    def _render(self, tag: str) -> Snapshot:
        run = self._recording.read()
        return Snapshot(tag, run, content(run))

    def _tag(self) -> str:
        """Return an ETag that changes whenever the content would."""
        seen = []
        for name in (self._recording.label.table, *_SHOWN):
            with suppress(FileNotFoundError):
                status = (self._path / name).stat()
                seen.append((status.st_mtime, status.st_size))
        return f'"{hashlib.sha256(repr(seen).encode()).hexdigest()[:16]}"'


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
    """The request handler: `/` is the whole page, which polls `/content` and `/status`."""

    server: LiveServer
    timeout = 30

    def do_GET(self) -> None:
        route = urlsplit(self.path).path
        # A web page elsewhere can point a name of its own at 127.0.0.1, and would then read this.
        if self.headers.get("Host", "").partition(":")[0].lower() not in (LOOPBACK, "localhost"):
            self._reply(HTTPStatus.FORBIDDEN, f"open {self.server.url}")
        elif route in ("/", "/content", "/status"):
            self._show(route)
        else:
            self._reply(HTTPStatus.NOT_FOUND, f"open {self.server.url}")

    def handle(self) -> None:
        with suppress(ConnectionError):  # the reader has closed the tab
            super().handle()

    def log_message(self, *_: object) -> None:
        pass

    def _show(self, route: str) -> None:
        follower = self.server.follower
        try:
            snapshot = None if route == "/status" else follower.snapshot()
            bar = "" if route == "/content" else follower.status()
        except (InputError, OSError) as error:
            self._reply(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
            return
        if not snapshot:
            self._reply(HTTPStatus.OK, bar, "html")
        elif route == "/":
            whole = page(snapshot.run, snapshot.content, bar, follows=True)
            self._reply(HTTPStatus.OK, whole, "html")
        elif self.headers.get("If-None-Match") == snapshot.tag:
            self._reply(HTTPStatus.NOT_MODIFIED, "")
        else:
            self._reply(HTTPStatus.OK, snapshot.content, "html", ETag=snapshot.tag)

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
