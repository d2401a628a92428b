"""The on-disk queue that holds batches of points until InfluxDB has accepted them.

Each server and bucket has a folder, which any number of processes may share: a batch appears
atomically, and sending it twice only writes the same points again.
"""

import gzip
import hashlib
import os
import time
from contextlib import suppress
from pathlib import Path

from platformdirs import user_state_path

from heatloop.core.io import formats
from heatloop.core.io.files import MEGABYTE, write_whole
from heatloop.core.io.tomlfile import read_json
from heatloop.results.influx.target import Target
from heatloop.results.run_folder import folder

_ABOUT, _REJECTED, _BATCHES = "spool.json", "rejected", "*.lp.gz"


def spool_folder(target: Target) -> Path:
    """Return the target's spool folder, after checking it but without creating it."""
    key = hashlib.sha256("\n".join([target.url, target.org, target.bucket]).encode()).hexdigest()
    path = (target.spool or user_state_path("heatloop", False) / "spool") / key[:12]
    folder.require_writable(path, "spool")
    if (path / _ABOUT).exists():
        read_json(path / _ABOUT, formats.SPOOL)
    return path


def points_in(batch: Path) -> int:
    """Return the number of points in a batch, which is the last part of its file name."""
    return int(batch.name.split(".")[0].rpartition("-")[2])


class Spool:
    """A size-limited queue of batches, each a gzipped file of line protocol."""

    def __init__(self, target: Target) -> None:
        self.path, self._max_bytes = spool_folder(target), target.spool_mb * MEGABYTE
        self.rejected = self.path / _REJECTED
        self.path.mkdir(parents=True, exist_ok=True)
        about = {"url": target.url, "org": target.org, "bucket": target.bucket}
        folder.write_json(self.path / _ABOUT, {formats.KEY: formats.SPOOL, **about})

    def batches(self) -> list[Path]:
        """Return the batches that are waiting, oldest first."""
        return sorted(self.path.glob(_BATCHES))

    def add(self, lines: list[str]) -> None:
        name = f"{time.time_ns():020}-{os.getpid()}-{len(lines)}.lp.gz"
        write_whole(self.path / name, gzip.compress("\n".join(lines).encode(), 1))

    def set_aside(self, batch: Path, why: str) -> None:
        """Move a batch to the `rejected` folder, with a text file that gives the reason."""
        self.rejected.mkdir(exist_ok=True)
        with suppress(FileNotFoundError):
            batch.replace(self.rejected / batch.name)
            write_whole(self.rejected / f"{batch.name}.txt", why + "\n")

    def trim(self) -> int:
        """Delete batches until the spool fits its limit: rejected ones first, then the oldest.

        Returns the number of deleted points that were still waiting for delivery.
        """
        sizes = {}
        for batch in [*sorted(self.rejected.glob(_BATCHES)), *self.batches()]:
            with suppress(FileNotFoundError):
                sizes[batch] = batch.stat().st_size
        excess, dropped = sum(sizes.values()) - self._max_bytes, 0
        for batch, size in sizes.items():
            if excess <= 0:
                break
            batch.unlink(missing_ok=True)
            batch.with_name(f"{batch.name}.txt").unlink(missing_ok=True)
            excess -= size
            dropped += points_in(batch) * (batch.parent == self.path)
        return dropped
