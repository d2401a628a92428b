"""Reloading of the controller's data files, which may be replaced while it runs."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from heatloop.core.errors import InputError
from heatloop.core.tables.archive import files_in

_log = logging.getLogger(__name__)


class _Stamp(NamedTuple):
    """The file attributes by which a change is detected."""

    modified: float
    size: int
    inode: int


class WatchedFiles:
    """Files and folders that have been read once, and are read again when they change.

    `kind` names their content in flags, and `reread` loads them. They count as stale once none has
    changed for `fresh_for_h` hours.
    """

    def __init__(
        self,
        kind: str,
        paths: Sequence[Path],
        reread: Callable[[], None],
        fresh_for_h: float = math.inf,
    ) -> None:
        self._kind, self._paths, self._reread, self._fresh_for_h = kind, paths, reread, fresh_for_h
        self._stamps, self._is_readable = self._stat(), True

    @property
    def flags(self) -> list[str]:
        """A message if the files are unreadable or stale."""
        if not self._is_readable:
            return [f"{self._kind} file unreadable: keeping the last good one"]
        age_s = time.time() - max((stamp.modified for stamp in self._stamps), default=0.0)
        if age_s > 3600 * self._fresh_for_h:
            return [f"{self._kind} download stale: nothing new for {self._fresh_for_h:g} h"]
        return []

    def poll(self) -> None:
        """Reload the files if they have changed. A half-written or broken file is ignored."""
        stamps = self._stat()
        if stamps == self._stamps:
            return
        self._stamps = stamps
        try:
            self._reread()
        except InputError as error:
            _log.warning("%s; keeping the %s read before", error, self._kind)
            self._is_readable = False
        else:
            self._is_readable = True

    def _stat(self) -> list[_Stamp]:
        try:
            found = [file.stat() for path in self._paths for file in files_in(path)]
        except (OSError, InputError):
            return []
        return [_Stamp(status.st_mtime, status.st_size, status.st_ino) for status in found]
