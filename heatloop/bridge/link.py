"""The one interface of all transports: send without waiting, and receive from an inbox."""

import logging
import time
from abc import ABC, abstractmethod
from collections import Counter, deque
from threading import Condition
from typing import Generic, NamedTuple, TypeAlias, TypeVar

from heatloop.core.errors import InputError
from heatloop.core.messages import Measurement, Setpoints

MAX_MESSAGE_BYTES = 1_000_000
MAX_QUEUED = 256
RECONNECT_S = 0.5

Sent = TypeVar("Sent")
Got = TypeVar("Got")

_log = logging.getLogger(__name__)


class RefusedError(InputError):
    """The other side will not have us, or we not it. Trying again cannot help."""


class Arrival(NamedTuple, Generic[Got]):
    message: Got
    at: float
    """Monotonic time."""


class Link(ABC, Generic[Sent, Got]):
    """One side's end. Its transport works on a thread of its own, and reconnects by itself."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.connected = False
        self.events: Counter[str] = Counter()
        """Connections, outages, and what was skipped and why."""
        self._inbox: deque[Arrival[Got]] = deque(maxlen=MAX_QUEUED)
        self._changed = Condition()
        self._refusal: RefusedError | None = None
        self._trouble = ""

    @abstractmethod
    def send(self, message: Sent) -> None:
        """Never waits, and never fails: what cannot be delivered is dropped."""

    @abstractmethod
    def close(self) -> None: ...

    def receive(self, timeout_s: float = 0.0) -> list[Arrival[Got]]:
        """All that has arrived, oldest first. If nothing has, wait for up to `timeout_s`."""
        with self._changed:
            self._changed.wait_for(lambda: self._inbox or self._refusal, timeout_s)
            if self._refusal:
                raise self._refusal
            arrivals = list(self._inbox)
            self._inbox.clear()
        return arrivals

    def await_contact(self, timeout_s: float) -> None:
        """Wait for the first attempt to connect, so that a refusal comes before any work."""
        with self._changed:
            self._changed.wait_for(
                lambda: self.connected or self._trouble or self._refusal, timeout_s
            )
            if self._refusal:
                raise self._refusal

    def deliver(self, message: Got) -> None:
        with self._changed:
            if len(self._inbox) == MAX_QUEUED:
                self.events["dropped from a full queue"] += 1
            self._inbox.append(Arrival(message, time.monotonic()))
            self._changed.notify_all()

    def count(self, event: str, detail: str = "") -> None:
        """Count something that went wrong. Only the first of its kind is logged."""
        with self._changed:
            self.events[event] += 1
            first = self.events[event] == 1
        if first:
            _log.warning("%s: %s%s", self.name, event, f": {detail}" if detail else "")

    def note_up(self) -> None:
        with self._changed:
            if self._trouble:
                _log.warning("%s: connected", self.name)
            self.connected, self._trouble = True, ""
            self.events["connections"] += 1
            self._changed.notify_all()

    def note_down(self, why: str) -> None:
        with self._changed:
            if why != self._trouble:
                _log.warning("%s: %s; trying again", self.name, why)
            if self.connected:
                self.events["outages"] += 1
            self.connected, self._trouble = False, why
            self._changed.notify_all()

    def note_closed(self, why: str) -> None:
        """Like `note_down`, unless the cause has just been given in better words."""
        if self.connected or not (self._trouble or self._refusal):
            self.note_down(why)

    def note_refusal(self, why: str) -> None:
        """Fatal at first contact. A link that has worked keeps trying, as the plant runs on."""
        if self.events["connections"]:
            self.note_down(why)
            return
        with self._changed:
            self._refusal = RefusedError(f"{self.name}: {why}")
            self._changed.notify_all()

    def counts(self) -> dict[str, int]:
        with self._changed:
            return dict(self.events)

    def health(self) -> dict[str, float]:
        counts = self.counts()
        counts.pop("connections", None)
        outages = counts.pop("outages", 0)
        return {"connected": self.connected, "outages": outages, "skipped": sum(counts.values())}


PlantLink: TypeAlias = Link[Measurement, Setpoints]
ControllerLink: TypeAlias = Link[Setpoints, Measurement]
