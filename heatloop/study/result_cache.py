"""The output folder of a study or sizing, which caches finished jobs so that it can resume."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from heatloop.core.errors import InputError
from heatloop.core.io import formats
from heatloop.core.io.tomlfile import read_json
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.lock import locked, require_unlocked

MARK, RUNS, RESULTS = "study.json", "runs", "results.csv"


class ResultCache:
    """The results of finished jobs, each in a subfolder named by its job id.

    `command` is the heatloop command that owns the folder. With `overwrite`, earlier results are
    ignored and replaced. Nothing is written before `open`.
    """

    def __init__(self, path: Path, command: str, overwrite: bool) -> None:
        self.path, self._command, self._overwrite = path, command, overwrite
        folder.require_writable(path, "--out")
        require_unlocked(path)
        self._require_own()

    @contextmanager
    def open(self) -> Iterator[None]:
        """Make the folder, and keep other commands out of it until the block ends."""
        with locked(self.path):
            self._require_own()  # another command may have come and gone meanwhile
            mark = {formats.KEY: formats.STUDY_FOLDER, "command": self._command}
            folder.write_json(self.path / MARK, mark)
            yield

    def _require_own(self) -> None:
        """Refuse a folder with the results of another command, unless they may be replaced."""
        path = self.path
        if (path / MARK).exists():
            owner = read_json(path / MARK, formats.STUDY_FOLDER).get("command")
            held = f"the results of `heatloop {owner}`" if owner != self._command else None
        else:
            held = next((n for n in (RESULTS, *folder.FILES) if os.path.lexists(path / n)), None)
        if held and not self._overwrite:
            raise InputError(
                f"--out: {path} already holds {held}; choose another folder, or add --overwrite"
            )

    def folder_of(self, job: str) -> Path:
        """Return the folder of the job with this id, and create it if necessary."""
        (path := self.path / RUNS / job).mkdir(parents=True, exist_ok=True)
        return path

    def recall(self, job: str) -> dict[str, Any] | None:
        """Return a job's cached result, or None if it must be run."""
        if not self._overwrite:
            with suppress(InputError):  # a missing or broken file is made again
                known = read_json(self.path / RUNS / job / folder.SUMMARY, formats.STUDY_FOLDER)
                return {formats.KEY: formats.STUDY_FOLDER} | known
        return None

    def keep(self, job: str, result: dict[str, Any]) -> dict[str, Any]:
        """Store a job's result, and return it as stored."""
        content = {formats.KEY: formats.STUDY_FOLDER} | result
        return folder.write_json(self.folder_of(job) / folder.SUMMARY, content)
