"""The reading of points in as few requests as a device allows, around holes in its map."""

import math
import time
from collections.abc import Callable, Mapping

from heatloop.bridge.mapping import Addresses
from heatloop.bridge.modbus.device import Device, RequestError
from heatloop.bridge.modbus.registers import MAX_READ, blocks, extent, load
from heatloop.bridge.points import MEASUREMENT_SEQ, DataPoint
from heatloop.core.signals import Values

FIRST_RETRY_S, LONGEST_RETRY_S = 2.0, 60.0
"""The pause before a refused point is asked for again, which doubles with each refusal."""


class Reader:
    """A reader of some points, which learns by bisection what the device refuses.

    A point that is refused by itself is a hole: it is left out, and tried alone now and then. A
    block that is refused without having a hole is too long or spans two areas, and stays cut.
    `on_refusal` gets the names of the points and the cause.
    """

    def __init__(
        self,
        device: Device,
        addresses: Addresses,
        points: Mapping[str, DataPoint],
        on_refusal: Callable[[str], None],
    ) -> None:
        self._device, self._addresses = device, addresses
        self._points, self._on_refusal = points, on_refusal
        self._holes: dict[str, tuple[float, float]] = {}
        """The monotonic time of each hole's next trial, and the pause before it."""
        self._cuts: set[str] = set()
        """The points at which a new request must begin."""
        self._plan: list[list[str]] | None = None

    def read(self) -> Values:
        """Return the value of every point, with NaN for those that the device refuses."""
        values, now = dict.fromkeys(self._points, math.nan), time.monotonic()
        if self._plan is None:
            self._plan = self._planned()
        trials = [[name] for name, (due, _) in self._holes.items() if due <= now]
        for block in (*self._plan, *trials):
            self._read(block, values)
        return values

    def _planned(self) -> list[list[str]]:
        """Return the points of each request."""
        plan: list[list[str]] = []
        legal = [name for name in self._points if name not in self._holes]
        for block in blocks(self._points, legal, MAX_READ):
            for name in block:
                if name == block[0] or name in self._cuts:
                    plan.append([])
                plan[-1].append(name)
        return plan

    def _read(self, block: list[str], values: Values) -> bool:
        """Read a block into `values`, and return whether all of its points were readable."""
        table, first, count = extent([self._points[name] for name in block])
        try:
            image = [0] * first + self._device.read(table, first, count)
        except RequestError as error:
            return self._search(block, values, error)
        for name in block:
            values[name] = load(image, self._points[name], self._addresses, name == MEASUREMENT_SEQ)
            if self._holes.pop(name, None):
                self._plan = None
        return True

    def _search(self, block: list[str], values: Values, error: RequestError) -> bool:
        """Read what can be read of a refused block, and remember the obstacle."""
        if error.is_transient:
            self._on_refusal(f"{', '.join(block)}: {error}")
            return False
        self._plan = None
        if len(block) == 1:
            known = self._holes.get(block[0])
            pause_s = min(2 * known[1], LONGEST_RETRY_S) if known else FIRST_RETRY_S
            self._holes[block[0]] = time.monotonic() + pause_s, pause_s
            if not known:
                self._on_refusal(f"{block[0]}: {error}")
            return False
        half = len(block) // 2
        readable = [self._read(part, values) for part in (block[:half], block[half:])]
        if all(readable):
            self._cuts.add(block[half])
        return all(readable)
