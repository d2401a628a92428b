"""Store-and-forward delivery to InfluxDB: points pass through the spool, and keep their order."""

import gzip
import logging
import time
import zlib
from pathlib import Path

from heatloop.results.influx.responses import WriteResponse, WriteStatus
from heatloop.results.influx.server import Server
from heatloop.results.influx.spool import Spool, points_in
from heatloop.results.influx.target import Target

FIRST_PAUSE_S, LONGEST_PAUSE_S = 1.0, 30.0
"""The first and the longest pause of the exponential back-off after a failed attempt."""
MAX_DRAIN_WAIT_S = 300.0
"""The longest `Retry-After` that an upload waits for."""

_log = logging.getLogger(__name__)


class SpoolWriter:
    """A writer that spools each batch and then delivers it, with retries during an outage.

    It counts the points that were `written`, `rejected` by the server, or `dropped` from a full
    spool.
    """

    def __init__(self, target: Target) -> None:
        self._target, self._spool, self._server = target, Spool(target), Server(target)
        self.written = self.rejected = self.dropped = 0
        self.trouble = ""
        """The reason why the last attempt failed, or "" if it succeeded."""
        self.pause_s, self._next_attempt = FIRST_PAUSE_S, 0.0
        self._retry_at = 0.0
        """The monotonic time at which the server's `Retry-After` delay ends, or 0."""

    def send(self, lines: list[str]) -> None:
        """Add a batch to the spool, and deliver the spool unless a back-off is in progress."""
        self._spool.add(lines)
        if time.monotonic() >= self._next_attempt:
            self.deliver()
        self.dropped += self._spool.trim()

    def deliver(self) -> None:
        """Send the spooled batches in order, and stop at the first that must be retried."""
        if time.monotonic() < self._retry_at:
            return
        for batch in self._spool.batches():
            answer = self._attempt(batch)
            if answer.outcome.must_wait:
                self._note_trouble(answer)
                return
            rejected = answer.rejected_of(points := points_in(batch))
            if answer.outcome is WriteStatus.WRITTEN:
                batch.unlink(missing_ok=True)
            else:
                self._spool.set_aside(batch, answer.why)
                if not self.rejected:
                    _log.warning("%s: points are rejected: %s", self._target.url, answer.why)
            self.written += points - rejected
            self.rejected += rejected
            if self.trouble:
                _log.warning("%s: writing again", self._target.url)
            self.trouble, self.pause_s, self._next_attempt = "", FIRST_PAUSE_S, 0.0

    def drain(self) -> None:
        """Wait out each `Retry-After` and deliver again, as long as that gets points through."""
        handled = None
        while self.trouble and self._retry_at and handled != self.written + self.rejected:
            handled = self.written + self.rejected
            if (wait_s := self._retry_at - time.monotonic()) > MAX_DRAIN_WAIT_S:
                return
            time.sleep(max(wait_s, 0.0))
            self._retry_at = 0.0
            self.deliver()

    def finish(self) -> bool:
        """Close the connection, log any points that are missing, and return whether all arrived."""
        self._server.close()
        url, spool = self._target.url, self._spool
        waiting = sum(map(points_in, spool.batches())) if self.trouble else 0
        losses = {
            f"wait in {spool.path}; the next run or `heatloop upload` delivers them": waiting,
            f"were rejected; their batches are in {spool.rejected}": self.rejected,
            "were dropped as the spool was full; upload the run to restore them": self.dropped,
        }
        for fate, points in losses.items():
            if points:
                _log.warning("%s: %s points %s", url, f"{points:,}", fate)
        return not any(losses.values())

    def _attempt(self, batch: Path) -> WriteResponse:
        """Send one spooled batch, unless its file is damaged or has gone."""
        try:
            packed = batch.read_bytes()
            gzip.decompress(packed)  # a server would call a damaged one its own fault, for ever
        except FileNotFoundError:  # another process has delivered it
            return WriteResponse(WriteStatus.WRITTEN)
        except (gzip.BadGzipFile, EOFError, zlib.error):
            return WriteResponse(WriteStatus.REJECTED, "the file is damaged")
        return self._write(packed)

    def _write(self, packed: bytes) -> WriteResponse:
        """Send gzipped lines, and halve them recursively if the server finds them too large."""
        answer = self._server.write(packed)
        if answer.outcome is not WriteStatus.TOO_LARGE:
            return answer
        lines = gzip.decompress(packed).split(b"\n")
        if not (middle := len(lines) // 2):
            return answer
        answers, dropped = [], 0
        for half in (lines[:middle], lines[middle:]):
            answers.append(answer := self._write(gzip.compress(b"\n".join(half), 1)))
            if answer.outcome.must_wait:
                return answer
            dropped += answer.rejected_of(len(half))
        return max(answers, key=lambda a: a.outcome.value)._replace(dropped=dropped)

    def _note_trouble(self, answer: WriteResponse) -> None:
        """Log a new reason for failure, and schedule the next attempt with back-off."""
        if answer.why != self.trouble:
            _log.warning("%s: %s; points go to the spool", self._target.url, answer.why)
        self.pause_s = min(2 * self.pause_s, LONGEST_PAUSE_S) if self.trouble else FIRST_PAUSE_S
        now = time.monotonic()
        self.trouble, self._next_attempt = answer.why, now + self.pause_s
        self._retry_at = now + answer.retry_after_s if answer.retry_after_s else 0.0
