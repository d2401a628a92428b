"""The live view: an HTTP server on loopback for the report of a run that may still be going."""

import hashlib
import json
import socketserver
from contextlib import suppress
from datetime import UTC, datetime
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from threading import Lock
from typing import NamedTuple
from urllib.parse import parse_qs

import pandas as pd

from heatloop.bridge.url import LOOPBACK
from heatloop.core.errors import InputError
from heatloop.results.report.cells import Cell
from heatloop.results.report.overview import alarm_list, overview_content, overview_page
from heatloop.results.report.page import content, page, status_bar
from heatloop.results.report.plan_view import plan_view
from heatloop.results.report.recorded import RecordedRun, RunReader
from heatloop.results.report.status_bar import StatusReader
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.label import read_label
from heatloop.results.run_folder.plans import find_plan

_ROUTES = ("/", "/content", "/status", "/plan", "/overview", "/overview/content", "/alarms")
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
        self._overview = "", ""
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
        return status_bar(self._cells())

    def overview(self) -> tuple[str, str]:
        """Return the ETag and the changing content of the overview."""
        tag = self.snapshot().tag
        with self._lock:
            if self._overview[0] != tag:
                self._overview = tag, overview_content(self._snapshot.run)
            return self._overview

    def alarms(self) -> str:
        """Return the overview's present list of alarms."""
        cells = self._cells()
        with self._lock:
            return alarm_list(self._snapshot.run, cells)

    def plan(self, step: pd.Timestamp | None) -> str:
        """Return the plan of a step, or the latest, as JSON. It is read from the disk each time."""
        rows = find_plan(self._path / folder.PLANS, step)
        return json.dumps(plan_view(self._snapshot.run, rows, step), separators=(",", ":"))

    def _cells(self) -> list[Cell]:
        with self._status_lock:
            if (label := read_label(self._path)) != self._status_of:
                self._status_of, self._status = label, StatusReader(self._path)
            return self._status.read()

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
        return _etag(repr(seen))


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
    """The request handler: `/` and `/overview` are pages, which poll the other routes."""

    server: LiveServer
    timeout = 30

    def do_GET(self) -> None:
        route, _, query = self.path.partition("?")
        # A web page elsewhere can point a name of its own at 127.0.0.1, and would then read this.
        if self.headers.get("Host", "").partition(":")[0].lower() not in (LOOPBACK, "localhost"):
            self._reply(HTTPStatus.FORBIDDEN, f"open {self.server.url}")
        elif route in _ROUTES:
            self._show(route, parse_qs(query).get("step", [""])[0])
        else:
            self._reply(HTTPStatus.NOT_FOUND, f"open {self.server.url}")

    def handle(self) -> None:
        with suppress(ConnectionError):  # the reader has closed the tab
            super().handle()

    def log_message(self, *_: object) -> None:
        pass

    def _show(self, route: str, step: str) -> None:
        try:
            time = _time(step) if step else None
        except (ValueError, OverflowError):
            self._reply(HTTPStatus.BAD_REQUEST, "step: give a time such as 2025-06-02T06:15Z")
            return
        try:
            tag, text = self._rendered(route, time)
        except (InputError, OSError) as error:
            self._reply(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
            return
        kind = "application/json" if route == "/plan" else "text/html"
        if tag and self.headers.get("If-None-Match") == tag:
            self._reply(HTTPStatus.NOT_MODIFIED, "")
        else:
            self._reply(HTTPStatus.OK, text, kind, **({"ETag": tag} if tag else {}))

    def _rendered(self, route: str, step: pd.Timestamp | None) -> tuple[str, str]:
        """Return a route's ETag, or "" if it has none, and its text."""
        follower = self.server.follower
        if route == "/status":
            return "", follower.status()
        if route == "/alarms":
            return "", follower.alarms()
        if route == "/plan":
            return _etag(plan := follower.plan(step)), plan
        if route == "/overview/content":
            return follower.overview()
        tag, run, filling = follower.snapshot()
        if route == "/overview":
            shown = follower.overview()[1]
            return "", overview_page(run, shown, follower.status(), follower.alarms())
        if route == "/":
            return "", page(run, filling, follower.status(), follows=True)
        return tag, filling

    def _reply(self, status: HTTPStatus, text: str, kind: str = "text/plain", **more: str) -> None:
        body = text.encode(errors="replace")
        self.send_response(status)
        headers = {
            "Content-Type": f"{kind}; charset=utf-8",
            "Content-Length": str(len(body)),
            "Cache-Control": "no-store",
            "X-Content-Type-Options": "nosniff",
        }
        for name, value in (headers | more).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


def _etag(text: str) -> str:
    return f'"{hashlib.sha256(text.encode()).hexdigest()[:16]}"'


def _time(text: str) -> pd.Timestamp:
    """Parse an ISO 8601 time, which is in UTC unless it names its zone."""
    time = datetime.fromisoformat(text)
    return pd.Timestamp(time.replace(tzinfo=time.tzinfo or UTC)).tz_convert("UTC").as_unit("ns")
