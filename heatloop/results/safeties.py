"""The detection of the moments at which a plant's safeties act, from its true signals."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from heatloop.core.events import Event, EventKind
from heatloop.core.signals import Signal
from heatloop.plant.plant import Plant

PROVOKED = "by an injected fault"
"""The detail of a safety's event if the scenario, or live control, has caused it."""
_STOPPING_FAULTS = ("heat_pump_trip", "pump_failure")


class SafetyMonitor:
    """Turns rows of true signals into the events of safeties, and counts them."""

    def __init__(self, plant: Plant, signals: Sequence[Signal], row_ms: int) -> None:
        self._plant, self._row_ms = plant, row_ms
        self._column = {signal.name: i for i, signal in enumerate(signals)}
        self._installations, self._pumps = plant.installations(), plant.pumps()
        self.counts: dict[str, dict[str, int]] = {}
        """By device or loop, and by cause, how often a safety has acted."""
        for name, cause, _ in self._interventions(lambda _: np.empty(0)):
            self.counts.setdefault(name, {})[cause] = 0
        self._acting: set[tuple[str, str]] = set()
        self._stopped: set[str] = set()

    def events(self, start: pd.Timestamp, rows: np.ndarray, faults: Sequence[Event]) -> list[Event]:
        """Return the onsets and ends in further rows, merged with the faults of the same time."""
        found = list(faults)
        for name, cause, acts in self._interventions(lambda name: rows[:, self._column[name]]):
            is_acting = (name, cause) in self._acting
            for row, acts_now in enumerate(acts.tolist()):
                if acts_now != is_acting:
                    is_acting, time = (
                        acts_now,
                        start + pd.Timedelta(milliseconds=row * self._row_ms),
                    )
                    found.append(
                        Event(time, EventKind.SAFETY, name, cause, "on" if acts_now else "off")
                    )
                    self._acting ^= {(name, cause)}
                    self.counts[name][cause] += acts_now
        return [self._explained(event) for event in sorted(found, key=lambda event: event.time)]

    def _explained(self, event: Event) -> Event:
        """Follow the injected faults, and mark a safety that acts during one on its equipment."""
        if event.kind is EventKind.FAULT and event.event in _STOPPING_FAULTS:
            (self._stopped.add if event.edge == "on" else self._stopped.discard)(event.subject)
        if event.kind is not EventKind.SAFETY or event.edge != "on":
            return event
        at = self._installations.get(event.subject)
        around = {event.subject, *(c.loop for c in (at.connections if at else ()))}
        # A setpoint above the tank's limit is the controller's doing, whatever else has failed.
        is_own_doing = event.event == "high_limit" and not self._plant.under_plc
        is_provoked = event.event == "injected" or (around & self._stopped and not is_own_doing)
        return event._replace(detail=PROVOKED) if is_provoked else event

    def _interventions(
        self, column: Callable[[str], np.ndarray]
    ) -> Iterator[tuple[str, str, np.ndarray]]:
        for name, at in self._installations.items():
            for cause, acts in self._plant.devices[name].interventions(at, column).items():
                yield name, cause, acts
        for name, pump in self._pumps.items():
            for cause, acts in pump.interventions(column).items():
                yield name, cause, acts
