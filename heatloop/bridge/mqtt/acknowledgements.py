"""The matching of a broker's acknowledgements (PUBACK) to the messages that wait for them."""

from collections.abc import Callable
from threading import Lock

Outcome = Callable[[str | None], None]
"""A callback that gets None for an acknowledged message, and otherwise the cause of failure."""


class Acknowledgements:
    """The published messages that the broker has not acknowledged yet, by message id.

    An acknowledgement may arrive before the publishing thread has learnt its message's id. A lock
    around the publishing would prevent that, but can deadlock with paho's own.
    """

    def __init__(self) -> None:
        self._waiting: dict[int, Outcome | None] = {}
        self._early: set[int] = set()
        self._lock = Lock()

    def expect(self, mid: int, outcome: Outcome | None) -> None:
        """Register a message that has just been published."""
        with self._lock:
            if mid not in self._early:
                self._waiting[mid] = outcome
                return
            self._early.remove(mid)
        if outcome:
            outcome(None)

    def arrived(self, mid: int) -> None:
        """Take the broker's acknowledgement of a message."""
        with self._lock:
            if mid not in self._waiting:
                self._early.add(mid)
            outcome = self._waiting.pop(mid, None)
        if outcome:
            outcome(None)

    def give_up(self) -> None:
        """Fail all waiting messages. Their ids stay known, because paho may send them again."""
        with self._lock:
            outcomes = [outcome for outcome in self._waiting.values() if outcome]
            self._waiting = dict.fromkeys(self._waiting)
        for outcome in outcomes:
            outcome("the broker has not acknowledged it")
