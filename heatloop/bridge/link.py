"""The interface that all transports share: a non-blocking send, and an inbox to receive from."""

import logging
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable
from threading import Condition
from typing import Generic, NamedTuple, TypeVar

from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.points import HANDSHAKE
from heatloop.bridge.process_image import ProcessImage
from heatloop.core.errors import InputError
from heatloop.core.messages import Measurement, Setpoints

MAX_MESSAGE_BYTES = 1_000_000
MAX_QUEUED = 256
"""The capacity of the inbox, in messages. When it is full, the oldest is dropped."""
RECONNECT_S = 0.5

Sent = TypeVar("Sent")
Got = TypeVar("Got")

_log = logging.getLogger(__name__)


class RefusedError(InputError):
    """One side has refused the other, for example its credentials, so a retry cannot help."""


class Arrival(NamedTuple, Generic[Got]):
    """A received message with its time of arrival."""

    message: Got
    at: float
    """The time of arrival on the monotonic clock, in seconds."""


class Link(ABC, Generic[Sent, Got]):
    """One end of the connection between a plant and its controller.

    The transport runs on a thread of its own and reconnects by itself. It reports to this base
    class through `deliver`, `count` and the `note_*` methods, which are thread-safe.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.connected = False
        self.events: Counter[str] = Counter()
        """The counts of connections, of outages and of skipped messages by their cause."""
        self._inbox: deque[Arrival[Got]] = deque(maxlen=MAX_QUEUED)
        self._changed = Condition()
        self._refusal: RefusedError | None = None
        self._trouble = ""

    @abstractmethod
    def send(self, message: Sent) -> None:
        """Send a message without blocking or raising. An undeliverable message is dropped."""

    @abstractmethod
    def close(self) -> None:
        """Disconnect, and stop the transport's thread."""

    def receive(self, timeout_s: float = 0.0) -> list[Arrival[Got]]:
        """Empty the inbox and return its messages, oldest first.

        If the inbox is empty, wait up to `timeout_s` for a message. Raises `RefusedError` if the
        first connection was refused.
        """
        with self._changed:
            self._changed.wait_for(lambda: self._inbox or self._refusal, timeout_s)
            if self._refusal:
                raise self._refusal
            arrivals = list(self._inbox)
            self._inbox.clear()
        return arrivals

    def await_contact(self, timeout_s: float) -> None:
        """Wait for the first connection attempt, so that a refusal is raised before work starts."""
        with self._changed:
            self._changed.wait_for(
                lambda: self.connected or self._trouble or self._refusal, timeout_s
            )
            if self._refusal:
                raise self._refusal

    def deliver(self, message: Got, supersedes: Callable[[Got], bool] | None = None) -> None:
        """Put a received message in the inbox, and wake any thread that waits in `receive`.

        The waiting messages that it `supersedes` are dropped, so that they cannot crowd out others.
        """
        with self._changed:
            if supersedes:
                kept = (arrival for arrival in self._inbox if not supersedes(arrival.message))
                self._inbox = deque(kept, maxlen=MAX_QUEUED)
            if len(self._inbox) == MAX_QUEUED:
                self.events["dropped from a full queue"] += 1
            self._inbox.append(Arrival(message, time.monotonic()))
            self._changed.notify_all()

    def count(self, event: str, detail: str = "") -> None:
        """Count an error event. Only the first of each kind is logged."""
        with self._changed:
            self.events[event] += 1
            first = self.events[event] == 1
        if first:
            _log.warning("%s: %s%s", self.name, event, f": {detail}" if detail else "")

    def note_up(self) -> None:
        """Record that the connection is established."""
        with self._changed:
            if self._trouble:
                _log.warning("%s: connected", self.name)
            self.connected, self._trouble = True, ""
            self.events["connections"] += 1
            self._changed.notify_all()

    def note_down(self, why: str) -> None:
        """Record that the connection is down, and log the reason if it has changed."""
        with self._changed:
            if why != self._trouble:
                _log.warning("%s: %s; trying again", self.name, why)
            if self.connected:
                self.events["outages"] += 1
            self.connected, self._trouble = False, why
            self._changed.notify_all()

    def note_closed(self, why: str) -> None:
        """Record a closed connection, unless a more specific cause has just been recorded."""
        if self.connected or not (self._trouble or self._refusal):
            self.note_down(why)

    def note_refusal(self, why: str) -> None:
        """Record a refusal, which is fatal only if the link has never been connected.

        A link that has worked before keeps retrying, because the plant is still running.
        """
        if self.events["connections"]:
            self.note_down(why)
            return
        with self._changed:
            self._refusal = RefusedError(f"{self.name}: {why}")
            self._changed.notify_all()

    def counts(self) -> dict[str, int]:
        """Return a thread-safe copy of the event counts."""
        with self._changed:
            return dict(self.events)

    def health(self) -> dict[str, float]:
        """Return the connection state and the numbers of outages and skipped messages."""
        counts = self.counts()
        counts.pop("connections", None)
        outages = counts.pop("outages", 0)
        return {"connected": self.connected, "outages": outages, "skipped": sum(counts.values())}


class PlantLink(Link[Measurement, Setpoints]):
    """The plant's end of a link, which sends measurements and receives setpoints.

    Whatever is written also goes into its process image. In PLC mode, it goes only there.
    """

    def __init__(self, end: Endpoint) -> None:
        super().__init__(str(end.url))
        self.image = ProcessImage(end.addresses.writable.keys() - HANDSHAKE.keys())
