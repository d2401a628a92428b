"""The file lock that gives an output folder a single writer.

The operating system releases it when its process ends, so a crash leaves no stale lock.
"""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from heatloop.core.errors import InputError

LOCK = ".lock"
"""The name of the lock file, which may outlast its lock.

Removing it would let two commands lock two different files.
"""

_PATIENCE_S = 0.25  # outlasts another command's `require_unlocked`
_UNSUPPORTED = (OSError, NotImplementedError)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder and hold its lock. A file system without locks gets a warning."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out: cannot write in {folder}: {error.strerror}") from None
    with ExitStack() as stack:
        try:
            stack.callback(_acquire(folder).release)
        except _UNSUPPORTED as error:
            logging.getLogger(__name__).warning(
                "%s cannot be locked (%s); start no other command in it", folder, error
            )
        yield


def require_unlocked(folder: Path) -> None:
    """Refuse a folder that another command is writing in. Nothing is written."""
    with suppress(*_UNSUPPORTED):
        if (folder / LOCK).exists():
            _acquire(folder).release()


def _acquire(folder: Path) -> FileLock:
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire(timeout=_PATIENCE_S)
    except Timeout:
        raise InputError(
            f"--out: another heatloop command is writing in {folder}; "
            "choose another folder, or wait until that command has ended"
        ) from None
    return lock
