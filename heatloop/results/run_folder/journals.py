"""The run folder's tables of what happens at an instant: events, and the points written."""

import csv
import math
from collections.abc import Iterable
from copy import copy
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from heatloop.bridge.process_image import Change
from heatloop.core.errors import InputError
from heatloop.core.events import Event, EventKind
from heatloop.core.io.files import as_text
from heatloop.core.timebase import iso
from heatloop.results.run_folder.rotation import Records
from heatloop.results.run_folder.tables import open_table
from heatloop.results.run_folder.tail import Tail


class _Journal:
    """A CSV file that is flushed after each addition."""

    def __init__(self, path: Path, columns: Iterable[str], records: Records | None = None) -> None:
        self._file = open_table(path, columns, records)
        self._writer = csv.writer(self._file, lineterminator="\n")
        self._file.flush()

    def _append(self, rows: Iterable[Iterable[str]]) -> None:
        self._writer.writerows(rows)
        self._file.flush()

    def close(self) -> None:
        self._file.close()


class EventTable(_Journal):
    """`events.csv`, with one line for each event."""

    def __init__(self, path: Path, records: Records | None = None) -> None:
        super().__init__(path, Event._fields, records)

    def add(self, *events: Event) -> None:
        if events:
            self._append(
                [iso(time), *(as_text(" ".join(text.split())) for text in texts)]
                for time, *texts in events
            )


class WriteTable(_Journal):
    """`writes.csv`, with every change of a point that the controller or the PLC has written."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, ("time", "wall_time", "point", "value"))

    def add(self, time: pd.Timestamp, changes: Iterable[Change]) -> None:
        """Record changes that the twin has taken at the plant time `time`."""
        taken = iso(time)
        self._append(
            (
                taken,
                f"{datetime.fromtimestamp(at, UTC):%Y-%m-%dT%H:%M:%S.%f}"[:-3] + "Z",
                name,
                "" if math.isnan(value) else f"{value:.10g}",
            )
            for name, value, at in changes
        )


class EventTail:
    """A reader that returns each whole line of an `events.csv` once, while it is being written."""

    def __init__(self, path: Path) -> None:
        self._path, self._tail = path, Tail(path)

    def read(self) -> list[Event]:
        """Return the events that are new since the last call, also those in the archive."""
        tail = copy(self._tail)  # it stays in place if a line is damaged
        block = b"".join(text.partition(b"\n")[2] for text in tail.texts())
        try:
            events = [
                Event(_in_utc(time), EventKind(kind), *texts)  # type: ignore[arg-type]
                for time, kind, *texts in csv.reader(block.decode().split("\n")[:-1])
            ]
        except (ValueError, TypeError, csv.Error) as error:
            raise InputError(f"{self._path}: not as heatloop wrote it: {error!s:.120}") from None
        self._tail = tail
        return events


def read_events(path: Path) -> list[Event]:
    """Return the whole lines of an `events.csv`, of which a missing file has none."""
    return EventTail(path).read()


def _in_utc(time: str) -> pd.Timestamp:
    return pd.Timestamp(datetime.fromisoformat(time)).tz_convert("UTC")
