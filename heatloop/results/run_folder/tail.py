"""Incremental reading of a run folder's CSV tables while the run is still appending to them."""

import io
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import pandas as pd

from heatloop.core.errors import InputError
from heatloop.results.run_folder.rotation import archived
from heatloop.results.run_folder.tables import TEXT_COLUMNS

_TYPES = defaultdict(lambda: "float64", dict.fromkeys(("time", *TEXT_COLUMNS), "object"))


class Tail:
    """A reader that yields each complete row of a table exactly once, over all its iterations."""

    def __init__(self, path: Path, block_bytes: int = 4_000_000) -> None:
        self._path, self._block_bytes = path, block_bytes
        self._number = self._done = 0

    def __iter__(self) -> Iterator[pd.DataFrame]:
        """Iterate over the new rows in blocks, indexed by time. A missing file has no rows.

        Rows that are written after this call wait for the next one. Otherwise a reader that is
        slower than the writer would never finish. A table's archived files come first.
        """
        return (rows for rows in map(self._parse, self.texts()) if len(rows))

    def texts(self) -> Iterator[bytes]:
        """Iterate over the same blocks unparsed, each with the header line of its file."""
        files = archived(self._path)
        files[max(files, default=0) + 1] = self._path
        ends = {}
        for number, file in files.items():
            with suppress(FileNotFoundError):
                ends[number] = file.stat().st_size
        present = max(files)
        if present < self._number or ends.get(self._number, self._done) < self._done:
            self._number, self._done = present, 0  # someone has deleted files to make room
        return self._blocks({number: end for number, end in ends.items() if number >= self._number})

    def _blocks(self, ends: dict[int, int]) -> Iterator[bytes]:
        for number, end in ends.items():
            if number > self._number:
                self._number, self._done = number, 0
            while text := self._next_block(end):
                yield text

    def _next_block(self, end: int) -> bytes:
        """Return the header with the next complete rows before byte `end`, or b"" if none."""
        with ExitStack() as stack:
            # The present file is opened first, as it may be archived at any moment.
            file = None
            with suppress(FileNotFoundError):
                file = stack.enter_context(self._path.open("rb"))
            files = archived(self._path)
            if self._number <= max(files, default=0):
                file = None
                with suppress(FileNotFoundError, KeyError):  # it has outlived its retention
                    file = stack.enter_context(files[self._number].open("rb"))
            if file is None:
                return b""
            header = file.readline()
            begin = file.seek(max(self._done, len(header)))
            block = (file.read(self._block_bytes) + file.readline())[: max(end - begin, 0)]
        block = block[: block.rfind(b"\n") + 1]  # the rest is still being written
        if not block:
            return b""
        self._done = begin + len(block)
        return header + block

    def _parse(self, text: bytes) -> pd.DataFrame:
        try:
            with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
                rows = pd.read_csv(io.BytesIO(text), dtype=_TYPES, index_col=False)
            times = pd.to_datetime(rows.pop("time"), format="ISO8601", utc=True)
            if times.isna().any():
                raise ValueError("a row has no time")
        except (ValueError, KeyError, pd.errors.ParserWarning) as error:
            why = "it has no column 'time'" if isinstance(error, KeyError) else str(error)
            raise InputError(
                f"{self._path}: not as heatloop wrote it: {why.strip().splitlines()[0]:.120}"
            ) from None
        return rows.set_axis(pd.DatetimeIndex(times))
