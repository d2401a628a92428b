"""Tables for a service that runs for months: they survive a full disk, rotate and are bounded.

A table that has reached its size moves to `archive/NAME.NUMBER.csv`, and starts afresh.
"""

import logging
import os
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from heatloop.core.io.files import MEGABYTE

ARCHIVE = "archive"
SEGMENT_SHARE, ARCHIVE_SHARE = 0.04, 0.65
"""The shares of the retention limit that one table's file, and the whole archive, may have."""
MAX_WAITING_BYTES = 4 * MEGABYTE
"""The rows of one table that wait in memory while they cannot be written."""
_LONGEST_LINE = MEGABYTE

_log = logging.getLogger(__name__)


def archived(table: Path) -> dict[int, Path]:
    """Return the earlier files of a table by their number, oldest first."""
    files = (table.parent / ARCHIVE).glob(f"{table.stem}.[0-9]*{table.suffix}")
    return dict(
        sorted((int(n), file) for file in files if (n := file.suffixes[-2][1:]).isdecimal())
    )


class Records:
    """The writer of a folder's files, none of whose failures reaches its caller."""

    def __init__(self, folder: Path, retain_mb: float) -> None:
        self._folder, self._limit = folder, retain_mb * MEGABYTE
        self._tables: list[RotatingFile] = []
        self._troubles: dict[str, str] = {}

    @property
    def trouble(self) -> str | None:
        """Why something cannot be written at present, or None if all can."""
        return next(iter(self._troubles.values()), None)

    @property
    def lost_rows(self) -> int:
        """The rows that could neither be written nor be kept waiting."""
        return sum(table.lost_rows for table in self._tables)

    def open(self, path: Path, header: str) -> "RotatingFile":
        """Return a table that continues the file at `path`, if that has this header line."""
        self._tables = [table for table in self._tables if table.path != path]
        self._tables.append(table := RotatingFile(path, header, SEGMENT_SHARE * self._limit, self))
        table.flush()
        return table

    def attempt(self, name: str, write: Callable[[], object]) -> bool:
        """Call a function that writes the file `name`, and return whether it has succeeded."""
        had_trouble = bool(self._troubles)
        try:
            write()
        except OSError as error:
            self._troubles[name] = error.strerror or str(error)
            if not had_trouble:
                _log.warning("cannot write %s: %s; control goes on", name, self._troubles[name])
            return False
        self._troubles.pop(name, None)
        if had_trouble and not self._troubles:
            _log.warning("recording again")
        return True

    def catch_up(self) -> None:
        """Try again to write the rows that wait."""
        for table in self._tables:
            table.flush()

    def prune(self) -> None:
        """Delete the oldest archived files beyond the limit. Each table keeps its newest, whose
        number tells a reader where it is."""
        files = [list(archived(table.path).values()) for table in self._tables]
        size = sum(file.stat().st_size for own in files for file in own)
        for file in sorted((f for own in files for f in own[:-1]), key=lambda f: f.stat().st_mtime):
            if size > ARCHIVE_SHARE * self._limit:
                size -= file.stat().st_size
                file.unlink()


class RotatingFile:
    """One table of `Records`. It only ever holds whole lines, whatever fails."""

    def __init__(self, path: Path, header: str, segment_bytes: float, records: Records) -> None:
        self.path, self._header = path, header.encode()
        self._segment_bytes, self._records = segment_bytes, records
        self._waiting: deque[bytes] = deque()
        self._waiting_bytes = self.lost_rows = 0
        self._is_sound = False

    def write(self, text: str) -> None:
        """Add whole lines, which `flush` writes."""
        self._waiting.append(lines := text.encode(errors="replace"))
        self._waiting_bytes += len(lines)
        while self._waiting_bytes > MAX_WAITING_BYTES:
            self._waiting_bytes -= len(dropped := self._waiting.popleft())
            self.lost_rows += dropped.count(b"\n")

    def flush(self) -> None:
        if self._waiting or not self._is_sound:
            self._records.attempt(self.path.name, self._append)

    def close(self) -> None:
        self.flush()

    def _append(self) -> None:
        """Write what waits. The file is opened each time, so that it may be moved or deleted."""
        was_sound, self._is_sound = self._is_sound, False
        if self.path.exists():
            is_ours = was_sound or self._mend()
            if not is_ours or self.path.stat().st_size > self._segment_bytes:
                self._rotate()
        with self.path.open("ab", buffering=0) as file:
            size = file.tell()
            content = memoryview(b"".join([b"" if size else self._header, *self._waiting]))
            try:
                while content:
                    content = content[file.write(content) :]
            except OSError:
                with suppress(OSError):
                    file.truncate(size)
                raise
        self._waiting.clear()
        self._waiting_bytes, self._is_sound = 0, True

    def _mend(self) -> bool:
        """Cut off a line that a crash has left unfinished, and return whether the header fits."""
        with self.path.open("r+b") as file:
            begin = file.seek(max(file.seek(0, os.SEEK_END) - _LONGEST_LINE, 0))
            file.truncate(begin + file.read().rfind(b"\n") + 1)
            file.seek(0)
            return file.readline() in (self._header, b"")

    def _rotate(self) -> None:
        number, archive = max(archived(self.path), default=0) + 1, self.path.parent / ARCHIVE
        archive.mkdir(exist_ok=True)
        self.path.rename(archive / f"{self.path.stem}.{number:06}{self.path.suffix}")
        self._records.prune()
