"""A run's events as spans of time and as a log of bounded length, read while the run goes."""

from collections import deque
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from heatloop.core.events import Event, EventKind
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.journals import EventTail

LOGGED_AT_EACH_END = 25
"""The log has so many of the first and of the last events of each kind. A flood of one kind, such
as live steps, thus cannot crowd out a trip."""
_EXCLUSIVE = (EventKind.AUTHORITY, EventKind.STATE)
"""The kinds of which each event ends the span of the one before."""


@dataclass
class Span:
    """Something that lasts: a fault, a safety's action, a state, or a party's time in charge."""

    onset: Event
    end: pd.Timestamp | None = None
    """When it has ended, or None while it lasts."""

    def until(self, now: pd.Timestamp) -> pd.Timestamp:
        """Return its end, which is `now` if it still lasts."""
        return self.end or max(now, self.onset.time)


class Timeline:
    """Follows the `events.csv` of the run folder at `path`."""

    def __init__(self, path: Path) -> None:
        self._tail = EventTail(path / folder.EVENTS)
        self._spans: list[Span] = []
        self._open: dict[tuple[str, ...], Span] = {}
        self._first: dict[EventKind, list[tuple[int, Event]]] = {kind: [] for kind in EventKind}
        self._last = {k: deque[tuple[int, Event]](maxlen=LOGGED_AT_EACH_END) for k in EventKind}
        self.count = 0
        """The number of events, whether the log has them or not."""
        self.end: Event | None = None
        """The event of the run's end, once it has come."""

    def read(self) -> None:
        """Take in the events that have been written since the last call."""
        for event in self._tail.read():
            is_early = len(self._first[event.kind]) < LOGGED_AT_EACH_END
            (self._first if is_early else self._last)[event.kind].append((self.count, event))
            self.count += 1
            if event.kind is EventKind.END:
                self.end = event
            elif event.edge or event.kind in _EXCLUSIVE:
                self._follow(event)

    def spans(self, kind: EventKind) -> list[Span]:
        """Return the spans of one kind, in the order of their onsets."""
        return [span for span in self._spans if span.onset.kind is kind]

    def lasting(self, kind: EventKind) -> list[Event]:
        """Return the onsets of the spans of one kind that have not ended."""
        return [span.onset for span in self._open.values() if span.onset.kind is kind]

    def log(self) -> list[Event]:
        """Return the logged events in the order of time."""
        kept = [pair for kind in EventKind for pair in (*self._first[kind], *self._last[kind])]
        return [event for _, event in sorted(kept, key=lambda pair: (pair[1].time, pair[0]))]

    def _follow(self, event: Event) -> None:
        key: tuple[str, ...] = (event.kind,)  # whoever takes charge relieves the one before
        if event.kind not in _EXCLUSIVE:
            # Two faults may differ in their size alone, but a safety's end lacks its detail.
            key += (event.subject, event.event, event.detail * (event.kind is EventKind.FAULT))
        if ended := self._open.pop(key, None):
            ended.end = event.time
        if event.edge != "off":
            self._open[key] = Span(event)
            self._spans.append(self._open[key])
