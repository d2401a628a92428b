"""A run's events as InfluxDB points."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from heatloop.core.events import Event, EventKind
from heatloop.results.event_wording import FALLBACKS, described, is_trip
from heatloop.results.influx.lines import to_lines
from heatloop.results.run_folder import folder
from heatloop.results.run_folder.journals import EventTail

EVENTS = "events"
_BATCH_EVENTS = 2000


class EventPoints:
    """Follows a run's events, and yields the point of each once however often it is iterated."""

    def __init__(self, path: Path, tags: Mapping[str, str], under_plc: bool) -> None:
        self._tail, self._tags, self._under_plc = EventTail(path / folder.EVENTS), tags, under_plc
        self._latest: dict[EventKind, tuple[pd.Timestamp, int]] = {}
        self._is_in_charge: bool | None = None
        self._trips = 0

    def __iter__(self) -> Iterator[list[str]]:
        """Yield the points that are new since the last iteration, in batches of lines."""
        events = self._tail.read()
        for first in range(0, len(events), _BATCH_EVENTS):
            series: dict[tuple[str, int], dict[pd.Timestamp, dict[str, object]]] = {}
            for event in events[first : first + _BATCH_EVENTS]:
                key = event.kind, self._number(event)
                series.setdefault(key, {})[event.time] = self._fields(event)
            yield [
                line
                for (kind, number), rows in series.items()
                for line in to_lines(
                    EVENTS,
                    {**self._tags, "kind": kind, "n": str(number)},
                    pd.DataFrame(list(rows.values()), list(rows)),
                )
            ]

    def take_status(self) -> dict[str, float]:
        """Return the trips since the last call, and whether the outside is in charge."""
        status, self._trips = {"trips": float(self._trips)}, 0
        return (
            status
            if self._is_in_charge is None
            else status | {"in_charge": self._is_in_charge + 0.0}
        )

    def _number(self, event: Event) -> int:
        """Count the events of one kind and instant, which would otherwise replace each other."""
        time, number = self._latest.get(event.kind, (None, 0))
        number = number + 1 if time == event.time else 0
        self._latest[event.kind] = event.time, number
        return number

    def _fields(self, event: Event) -> dict[str, object]:
        trip, takeover = is_trip(event, self._under_plc) and event.edge == "on", False
        self._trips += trip
        if event.kind is EventKind.AUTHORITY:
            takeover = bool(self._is_in_charge) and event.subject in FALLBACKS
            self._is_in_charge = event.subject not in FALLBACKS
        flags = {
            "trip": trip,
            "takeover": takeover,
            "injected": event.kind is EventKind.FAULT and event.edge == "on",
            "rejected": event.kind is EventKind.REJECTED,
        }
        texts = {key: getattr(event, key) for key in ("subject", "event", "edge", "detail")}
        numbers = {key: float(flag) for key, flag in flags.items()}
        return {**texts, "text": described(event, self._under_plc), **numbers}
