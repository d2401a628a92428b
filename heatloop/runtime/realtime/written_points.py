"""The twin's reading of its process image: tick by tick, through any injected link fault."""

import math
from collections.abc import Iterable, Mapping

from heatloop.bridge.link import PlantLink
from heatloop.bridge.mapping import Addresses
from heatloop.bridge.process_image import Scan
from heatloop.core.signals import Bit, Signal, Values
from heatloop.results.run_folder.journals import WriteTable
from heatloop.runtime.simulation import Simulation


class PulseLatch:
    """Shows each rising edge of a bit for a whole tick, however short its pulse was."""

    def __init__(self, signals: Iterable[Signal]) -> None:
        self._names = {s.name for s in signals if isinstance(s, Bit) and s.is_pulse}
        self._pending: set[str] = set()
        self._shown: Values = {}

    def next_tick(self, levels: Mapping[str, float], risen: set[str]) -> Values:
        """Return the values for a tick. A bit that was already true first falls for one tick."""
        self._pending |= risen & self._names
        edges = {name: float(not self._shown.get(name, 0) > 0.5) for name in self._pending}
        self._pending = {name for name, value in edges.items() if not value}
        self._shown = {**levels, **edges}
        return self._shown

    def restore(self, levels: Mapping[str, float]) -> None:
        self._pending, self._shown = set(), dict(levels)


class WrittenPoints:
    """Takes the writes from a link's process image, records them, and keeps the PLC's tags."""

    def __init__(
        self, link: PlantLink, addresses: Addresses, plant: Simulation, journal: WriteTable
    ) -> None:
        self._link, self._plant, self._journal = link, plant, journal
        self._latch = PulseLatch(addresses.signals[name] for name in addresses.tags)
        self._levels = dict.fromkeys(addresses.tags, math.nan)
        self._waiting: dict[int, Scan] = {}
        self.tags = dict(self._levels)
        """The value of each tag in the present tick. It is NaN until the tag has been written."""
        self.ever_written: set[str] = set()
        self.last_write_ms: int | None = None
        """The run's time at which a write last came through."""

    def collect(self, timeout_s: float) -> Values:
        """Wait up to `timeout_s` for a write, and return the last values that came through."""
        plant, scan = self._plant, self._link.image.take(timeout_s)
        if scan.changes:
            self._journal.add(plant.time, scan.changes)
            self.ever_written.update(change.name for change in scan.changes)
        if scan.unrecorded:
            self._link.count("changes not recorded", "too many came within one tick")
        if not scan.written or plant.faults.link_is_lost(plant.scenario_ms):
            return {}
        self.last_write_ms = plant.elapsed_ms
        due_ms = plant.elapsed_ms + plant.faults.link_delay_ms(plant.scenario_ms)
        _merge(self._waiting.setdefault(due_ms, Scan()), scan)
        return scan.written

    def next_tick(self) -> Scan:
        """Return the writes that act from this tick on, and update the tags."""
        scan = Scan()
        for due_ms in sorted(ms for ms in self._waiting if ms <= self._plant.elapsed_ms):
            _merge(scan, self._waiting.pop(due_ms))
        self._levels |= {name: v for name, v in scan.written.items() if name in self._levels}
        self.tags = self._latch.next_tick(self._levels, scan.risen)
        return scan

    def restore(self, setpoints: Values) -> None:
        """Drop the writes that have not acted yet, and continue from saved setpoints."""
        self.collect(0.0)
        self._link.image.assume(setpoints)
        self._waiting.clear()


def _merge(earlier: Scan, later: Scan) -> None:
    earlier.written |= later.written
    earlier.risen |= later.risen
