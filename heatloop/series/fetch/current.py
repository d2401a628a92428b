"""Periodic refreshing of cached downloads in the background, while a controller runs."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from threading import Event, Thread

from heatloop.core.errors import InputError, RunError
from heatloop.core.io.cache_folder import cache_folder
from heatloop.series.fetch import dwd, smard
from heatloop.series.fetch.cache import DownloadSource, mirror

EVERY_S = 900.0

Update = Callable[[], None]

_log = logging.getLogger(__name__)


def copy_of(url: str) -> Path:
    """Return the path of a URL's cached copy."""
    return cache_folder() / "forecasts" / hashlib.sha256(url.encode()).hexdigest()[:16]


def update_copy(url: str) -> None:
    copy_of(url).parent.mkdir(parents=True, exist_ok=True)
    mirror(url, copy_of(url))


def fetch_copy(url: str) -> list[str]:
    """Update a URL's cached copy. If that fails and an older one exists, return a warning."""
    try:
        update_copy(url)
    except RunError as error:
        if not copy_of(url).exists():
            raise
        return [f"warning: {error}; using the copy from before"]
    return []


def update_of(folder: Path) -> Update:
    """Return the function that updates a DWD or SMARD folder of the cache."""
    source = DownloadSource.of(folder)
    assert source
    return partial(dwd.update if source.service == "dwd" else smard.update, folder, source)


class Refresher:
    """A daemon thread that runs all updates every `EVERY_S` seconds, and logs their failures."""

    def __init__(self, updates: Sequence[Update]) -> None:
        self._updates, self._closed = updates, Event()
        Thread(target=self._run, name="downloads", daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def _run(self) -> None:
        while not self._closed.is_set():
            for update in self._updates:
                try:
                    update()
                except (InputError, RunError, OSError) as error:
                    _log.warning("%s; keeping what was downloaded before", error)
            self._closed.wait(EVERY_S)
