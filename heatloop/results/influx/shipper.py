"""The transfer of run folders to InfluxDB, live during a run or as an upload afterwards."""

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
"""The interval between two status points of a run that is being followed."""
RETRY_S = 10.0
"""The pause after a failure to write the spool."""
_MIN_BATCH_LINES = 200
"""The minimum size of a batch. Fewer lines are merged with the next ones of the same pass."""


def require_target(target: Target) -> None:
    """Refuse a wrong token, bucket or spool before any work is done."""
    spool_folder(target)
    require_access(target)


def ship(points: Points, writer: SpoolWriter, more: Callable[[], list[str]] = list) -> None:
    """Send the folder's new points, followed by the lines that `more` returns."""
    pending: list[str] = []
    for lines in points:
        pending += lines
        if len(pending) >= _MIN_BATCH_LINES:
            writer.send(pending)
            pending = []
    if pending := pending + more():
        writer.send(pending)


def follow(path: Path, target: Target, ended: Event) -> None:
    """Send a run's points as they appear, until it has `ended` and all are sent or spooled."""
    points, writer, status_due = Points(path), SpoolWriter(target), 0.0

    def status() -> list[str]:
        nonlocal status_due
        if time.monotonic() < status_due and not ended.is_set():
            return []
        status_due = time.monotonic() + STATUS_S
        return points.status(pd.Timestamp.now("UTC"))

    while not ended.is_set():
        ship(points, writer, status)
        ended.wait(writer.pause_s)
    was_down = bool(writer.trouble)
    ship(points, writer, status)
    if was_down:
        writer.deliver()
    writer.finish()


def upload(paths: Sequence[Path], target: Target) -> tuple[int, bool]:
    """Deliver the spool and these run folders.

    Returns the number of points written, and whether all points have arrived.
    """
    for path in paths:  # a damaged table is found before any of its rows is sent
        for _ in Points(path):
            pass
    writer = SpoolWriter(target)
    writer.deliver()
    for path in paths:
        ship(Points(path), writer)
    writer.drain()
    return writer.written, writer.finish()


def main(ended: Event) -> None:
    """Follow the run folder given in `sys.argv`, as the companion process of a run."""
    path, url, bucket, spool, spool_mb = sys.argv[1:]
    logging.basicConfig(format="heatloop: %(message)s")
    target = Target(url, bucket, Path(spool) if spool else None, float(spool_mb))
    while True:
        try:
            follow(Path(path), target, ended)
            return
        except (InputError, OSError) as error:
            if isinstance(error, InputError) or ended.is_set():
                sys.exit(f"heatloop: {url}: {error}; `heatloop upload {path}` sends the run later")
        # The spool's disk may be full. Points that are sent again only replace themselves.
        ended.wait(RETRY_S)
