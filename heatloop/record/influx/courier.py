"""Points reach the server by way of the spool, in their order."""

import gzip
import logging
import time
import zlib
from pathlib import Path

from heatloop.record.influx.server import Answer, Outcome, Server
from heatloop.record.influx.spool import Spool, points_in
from heatloop.record.influx.target import Target

FIRST_PAUSE_S, LONGEST_PAUSE_S = 1.0, 30.0

_log = logging.getLogger(__name__)


class Courier:
    def __init__(self, target: Target) -> None:
        self._target, self._spool, self._server = target, Spool(target), Server(target)
        self.written = self.rejected = self.dropped = 0
        self.trouble = ""
        """Why the last attempt failed, if it did."""
        self.pause_s, self._next_attempt = FIRST_PAUSE_S, 0.0

    def send(self, lines: list[str]) -> None:
        self._spool.add(lines)
        if time.monotonic() >= self._next_attempt:
            self.deliver()
        self.dropped += self._spool.trim()

    def deliver(self) -> None:
        """Empty the spool, or stop at the first batch that must wait."""
        for batch in self._spool.batches():
            outcome, why = self._attempt(batch)
            if outcome in (Outcome.OUTAGE, Outcome.REFUSED):
                self._note_trouble(why)
                return
            if outcome is Outcome.WRITTEN:
                batch.unlink(missing_ok=True)
                self.written += points_in(batch)
            else:
                self._spool.set_aside(batch, why)
                if not self.rejected:
                    _log.warning("%s: a batch is rejected: %s", self._target.url, why)
                self.rejected += points_in(batch)
            if self.trouble:
                _log.warning("%s: writing again", self._target.url)
            self.trouble, self.pause_s, self._next_attempt = "", FIRST_PAUSE_S, 0.0

    def finish(self) -> bool:
        """Say what has not arrived, and return whether all has."""
        self._server.close()
        url, spool = self._target.url, self._spool
        waiting = sum(map(points_in, spool.batches())) if self.trouble else 0
        losses = {
            f"wait in {spool.path}; the next run or `heatloop upload` delivers them": waiting,
            f"were in batches that it rejected; they are in {spool.rejected}": self.rejected,
            "were dropped as the spool was full; upload the run to restore them": self.dropped,
        }
        for fate, points in losses.items():
            if points:
                _log.warning("%s: %s points %s", url, f"{points:,}", fate)
        return not any(losses.values())

    def _attempt(self, batch: Path) -> Answer:
        try:
            packed = batch.read_bytes()
            gzip.decompress(packed)  # a server would call a damaged one its own fault, for ever
        except FileNotFoundError:  # another process has delivered it
            return Answer(Outcome.WRITTEN)
        except (gzip.BadGzipFile, EOFError, zlib.error):
            return Answer(Outcome.REJECTED, "the file is damaged")
        return self._write(packed)

    def _write(self, packed: bytes) -> Answer:
        """In halves, if it is too large for the server."""
        answer = self._server.write(packed)
        if answer.outcome is not Outcome.TOO_LARGE:
            return answer
        lines = gzip.decompress(packed).split(b"\n")
        if not (middle := len(lines) // 2):
            return answer
        halves = (gzip.compress(b"\n".join(half), 1) for half in (lines[:middle], lines[middle:]))
        failures = [a for a in map(self._write, halves) if a.outcome is not Outcome.WRITTEN]
        return max(failures, key=lambda a: a.outcome.value, default=Answer(Outcome.WRITTEN))

    def _note_trouble(self, why: str) -> None:
        if why != self.trouble:
            _log.warning("%s: %s; points go to the spool", self._target.url, why)
        self.pause_s = min(2 * self.pause_s, LONGEST_PAUSE_S) if self.trouble else FIRST_PAUSE_S
        self.trouble, self._next_attempt = why, time.monotonic() + self.pause_s
