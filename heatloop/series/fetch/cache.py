"""Where downloads are kept. Each folder notes what it holds, so that it can be kept current."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from platformdirs import user_cache_path
from pydantic import BaseModel, ValidationError

from heatloop.core.errors import InputError, RunError
from heatloop.core.io.files import write_whole
from heatloop.core.tables.hints import NO_HINTS
from heatloop.series.fetch import http
from heatloop.series.readings import Finding
from heatloop.series.recognise import findings

_NOTE = ".source.json"


class DownloadSource(BaseModel):
    format_version: Literal[1] = 1
    service: Literal["dwd", "smard"]
    key: str
    """The station or the bidding zone."""
    since: int
    """The first year."""

    def claim(self, cache: Path | None) -> Path:
        """Its folder in the cache."""
        folder = cache_folder(cache) / self.service / self.key
        folder.mkdir(parents=True, exist_ok=True)
        write_whole(folder / _NOTE, self.model_dump_json())
        return folder

    @classmethod
    def of(cls, folder: Path) -> "DownloadSource | None":
        try:
            return cls.model_validate_json((folder / _NOTE).read_bytes())
        except (OSError, ValidationError):
            return None


def cache_folder(chosen: Path | None = None) -> Path:
    return Path(chosen or os.environ.get("HEATLOOP_CACHE") or user_cache_path("heatloop"))


def mirror(url: str, path: Path, progress: http.Progress | None = None) -> None:
    """Bring a file up to date. What cannot be read never replaces what could."""
    reply = http.get_if_newer(url, path.stat().st_mtime if path.exists() else None, progress)
    if reply and findings_in(reply.content, url):
        write_whole(path, reply.content)
        if reply.modified:
            os.utime(path, (reply.modified, reply.modified))


def findings_in(content: bytes, url: str) -> list[Finding]:
    with TemporaryDirectory(prefix="heatloop-") as folder:
        draft = Path(folder, "download")
        draft.write_bytes(content)
        try:
            return findings([draft], NO_HINTS)
        except InputError as error:
            raise RunError(str(error).replace(str(draft), http.shown(url))) from None
