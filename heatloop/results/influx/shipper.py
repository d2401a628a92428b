"""Following a run folder into InfluxDB, and uploading a finished one."""

import logging
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from threading import Event

import pandas as pd

from heatloop.core.errors import InputError
from heatloop.results.influx.points import Points
from heatloop.results.influx.server import require_access
from heatloop.results.influx.spool import spool_folder
from heatloop.results.influx.target import Target
from heatloop.results.influx.writer import SpoolWriter

STATUS_S = 10.0
_FEWEST_LINES = 200
"""Smaller batches wait for the next of the same round."""


def require_target(target: Target) -> None:
    """Refuse a wrong token, bucket or spool before any work is done."""
    spool_folder(target)
    require_access(target)


def ship(points: Points, courier: SpoolWriter, more: Callable[[], list[str]] = list) -> None:
    """Send what is new in the folder, and `more`."""
    pending: list[str] = []
    for lines in points:
        pending += lines
        if len(pending) >= _FEWEST_LINES:
            courier.send(pending)
            pending = []
    if pending := pending + more():
        courier.send(pending)


def follow(path: Path, target: Target, ended: Event) -> None:
    """Until the run has `ended`, and all that it wrote is delivered or spooled."""
    points, courier, status_due = Points(path), SpoolWriter(target), 0.0

    def status() -> list[str]:
        nonlocal status_due
        if time.monotonic() < status_due and not ended.is_set():
            return []
        status_due = time.monotonic() + STATUS_S
        return points.status(pd.Timestamp.now("UTC"))

    while not ended.is_set():
        ship(points, courier, status)
        ended.wait(courier.pause_s)
    was_down = bool(courier.trouble)
    ship(points, courier, status)
    if was_down:
        courier.deliver()
    courier.finish()


def upload(paths: Sequence[Path], target: Target) -> tuple[int, bool]:
    """Deliver the spool and these folders. Returns the points written, and whether that is all."""
    for path in paths:  # a damaged table is found before any of its rows is sent
        for _ in Points(path):
            pass
    courier = SpoolWriter(target)
    courier.deliver()
    for path in paths:
        ship(Points(path), courier)
    courier.drain()
    return courier.written, courier.finish()


def main(ended: Event) -> None:
    """The companion process of a run."""
    path, url, bucket, spool, spool_mb = sys.argv[1:]
    logging.basicConfig(format="heatloop: %(message)s")
    target = Target(url, bucket, Path(spool) if spool else None, float(spool_mb))
    try:
        follow(Path(path), target, ended)
    except (InputError, OSError) as error:
        sys.exit(f"heatloop: {url}: {error}; `heatloop upload {path}` sends the run later")
