"""Incremental reading of a run folder's CSV tables while the run is still appending to them."""

import io
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from heatloop.core.errors import InputError
from heatloop.results.run_folder.tables import TEXT_COLUMNS

_TYPES = defaultdict(lambda: "float64", dict.fromkeys(("time", *TEXT_COLUMNS), "object"))


class Tail:
    """A reader that yields each complete row of a table exactly once, over all its iterations."""

    def __init__(self, path: Path, block_bytes: int = 4_000_000) -> None:
        self._path, self._block_bytes, self._done = path, block_bytes, 0

    def __iter__(self) -> Iterator[pd.DataFrame]:
        """Iterate over the new rows in blocks, indexed by time. A missing file has no rows.

        Rows that are written after this call wait for the next one. Otherwise a reader that is
        slower than the writer would never finish.
        """
        try:
            return self._blocks(self._path.stat().st_size)
        except FileNotFoundError:
            return iter(())

    def _blocks(self, end: int) -> Iterator[pd.DataFrame]:
        while text := self._next_block(end):
            if len(rows := self._parse(text)):
                yield rows

    def _next_block(self, end: int) -> bytes:
        """Return the header with the next complete rows before byte `end`, or b"" if none."""
        try:
            file = self._path.open("rb")
        except FileNotFoundError:
            return b""
        with file:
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
