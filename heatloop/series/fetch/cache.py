"""The download cache. Each folder records its source, so that it can be updated later."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from pydantic import BaseModel, ValidationError

from heatloop.core.errors import InputError, RunError
from heatloop.core.io.cache_folder import cache_folder
from heatloop.core.io.files import write_whole
from heatloop.core.tables.hints import NO_HINTS
from heatloop.series.fetch import http
from heatloop.series.readings import Finding
from heatloop.series.recognise import findings

_NOTE = ".source.json"


class DownloadSource(BaseModel):
    """The record of what a cache folder holds, stored in that folder as JSON."""

    format_version: Literal[1] = 1
    service: Literal["dwd", "smard"]
    key: str
    """The DWD station number or the code of the bidding zone."""
    since: int
    """The first year to download."""

    def claim(self, cache: Path | None) -> Path:
        """Create this source's folder in the cache, store the record there, and return it."""
        folder = cache_folder(cache) / self.service / self.key
        folder.mkdir(parents=True, exist_ok=True)
        write_whole(folder / _NOTE, self.model_dump_json())
        return folder

    @classmethod
    def of(cls, folder: Path) -> "DownloadSource | None":
        """Read a folder's record, or return None if it has no valid one."""
        try:
            return cls.model_validate_json((folder / _NOTE).read_bytes())
        except (OSError, ValidationError):
            return None


def mirror(url: str, path: Path, progress: http.Progress | None = None) -> None:
    """Update a local copy of a URL if it is newer. An unreadable download never replaces it."""
    reply = http.get_if_newer(url, path.stat().st_mtime if path.exists() else None, progress)
    if reply and findings_in(reply.content, url):
        write_whole(path, reply.content)
        if reply.modified:
            os.utime(path, (reply.modified, reply.modified))


def findings_in(content: bytes, url: str) -> list[Finding]:
    """Parse downloaded content as a data file, raising `RunError` if it cannot be read."""
    with TemporaryDirectory(prefix="heatloop-") as folder:
        draft = Path(folder, "download")
        draft.write_bytes(content)
        try:
            return findings([draft], NO_HINTS)
        except InputError as error:
            raise RunError(str(error).replace(str(draft), http.shown(url))) from None
