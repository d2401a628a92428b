"""The controller's own weather and price files, which may be refreshed while it runs."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Generic, TypeVar

from heatloop.errors import InputError

T = TypeVar("T")

_log = logging.getLogger(__name__)


class Feed(Generic[T]):
    """Files that have been read once, and how to read them again."""

    def __init__(self, kind: str, paths: Sequence[Path], read: Callable[[], T]) -> None:
        self._kind, self._paths, self._read = kind, paths, read
        self._stamps = self._stat()
        self.flags: list[str] = []

    def news(self) -> T | None:
        """The content, if the files have changed. One that is half written or broken changes
        nothing, and is flagged until it reads."""
        stamps = self._stat()
        if stamps == self._stamps:
            return None
        self._stamps = stamps
        try:
            content = self._read()
        except InputError as error:
            _log.warning("%s; keeping the %s read before", error, self._kind)
            self.flags = [f"{self._kind} file unreadable: keeping the last good one"]
            return None
        self.flags = []
        return content

    def _stat(self) -> list[tuple[int, int, int] | None]:
        return [_stamp(path) for path in self._paths]


def _stamp(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino
