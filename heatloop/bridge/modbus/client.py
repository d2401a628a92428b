"""The controller's end of a Modbus TCP link: a client of the twin, a PLC or a gateway."""

import math
import time
from collections import deque
from collections.abc import Iterable
from functools import partial
from threading import Event, Thread

from heatloop.bridge.controller_link import PRESENCE_POLL_S, READ_BACK, ControllerLink
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.handshake import Assembly, in_stages, setpoint_points
from heatloop.bridge.link import RECONNECT_S
from heatloop.bridge.modbus.device import NO_ANSWER, Device, RequestError
from heatloop.bridge.modbus.reader import LONGEST_RETRY_S, Reader
from heatloop.bridge.modbus.registers import MAX_WRITTEN, blocks, extent, store
from heatloop.bridge.points import MEASUREMENT_SEQ, VALID_UNTIL
from heatloop.core.messages import Setpoints
from heatloop.core.signals import Values

FIRST_PAUSE_S = 0.002
"""The poll interval right after setpoints were written, which then doubles up to `poll_s`.

It is short because a twin in lock-step has its next measurement ready at once.
"""
_DOWN = "no connection, or no answer"


class ModbusClient(ControllerLink):
    """A client that polls `seq`, and reads the other registers when it has changed."""

    def __init__(self, end: Endpoint, read_only: bool) -> None:
        super().__init__(end, read_only)
        self._end, self._addresses, self._written = end, end.addresses, end.addresses.writable
        self._assembly, self._device = Assembly(self, end.addresses), Device(end)
        self._outgoing: deque[Setpoints] = deque(maxlen=1)
        self._read_back_due = 0.0
        self._start_afresh()
        self._wake, self._closed = Event(), Event()
        self._thread = Thread(target=self._connection_loop, name="modbus", daemon=True)
        self._thread.start()

    def send(self, message: Setpoints) -> None:
        if self.may_write(message):
            self._outgoing.append(message)
            self._wake.set()

    def close(self) -> None:
        self._closed.set()
        self._wake.set()
        self._thread.join()

    def _start_afresh(self) -> None:
        """Forget the last measurement and the device's map, which an outage may have changed."""
        measured, written = self._addresses.measured, self._written
        reader = partial(Reader, self._device, self._addresses)
        report = partial(self.count_each, "read refused")
        counter = {n: point for n, point in measured.items() if n == MEASUREMENT_SEQ}
        others = {n: point for n, point in measured.items() if n != MEASUREMENT_SEQ}
        claim = {n: written[n] for n in READ_BACK if n in written and VALID_UNTIL in written}
        self._counter, self._readings = reader(counter, report), reader(others, report)
        self._read_back = reader(claim, lambda _: None)
        self._seq = math.nan
        self._assembly.restart()

    def _connection_loop(self) -> None:
        """Connect and exchange data until the link is closed, reconnecting after each failure.

        A set that is pending when the link is closed gets one more connection attempt.
        """
        while not self._closed.is_set() or self._outgoing:
            try:
                self._device.connect()
                self._start_afresh()
                if not self._closed.is_set():
                    self._poll()
                    self.note_up()
                self._exchange()
            except NO_ANSWER:
                if self._outgoing:
                    self._outgoing.clear()
                    self.note_write_refused(f"setpoints: {_DOWN}")
                self.note_down(_DOWN)
            self._device.close()
            self._closed.wait(RECONNECT_S)

    def _exchange(self) -> None:
        """Write what is pending and poll for measurements until the link is closed."""
        pause_s, polled_at = FIRST_PAUSE_S, time.monotonic()
        while True:
            self._wake.wait(min(polled_at + pause_s - time.monotonic(), PRESENCE_POLL_S))
            self._wake.clear()
            is_last, has_set = self._closed.is_set(), bool(self._outgoing)
            if has_set:
                self._write_set(self._outgoing.popleft())
            self._write_presence()
            if is_last:
                return
            if has_set or time.monotonic() >= polled_at + pause_s:
                self._poll()
                pause_s = FIRST_PAUSE_S if has_set else min(2 * pause_s, self._end.settings.poll_s)
                polled_at = time.monotonic()

    def _poll(self) -> None:
        """Read the measurement registers if `seq` has changed or is not mapped."""
        counter = self._counter.read()
        seq = counter.get(MEASUREMENT_SEQ, math.nan)
        if counter and (seq == self._seq or math.isnan(seq)):
            return
        values = self._readings.read()
        # If `seq` has moved on meanwhile, the values are of two measurements.
        if self._counter.read() == counter:
            self._seq = seq
            self.note_read_back(self._read_claim())
            self._assembly.look(values | counter)

    def _read_claim(self) -> Values:
        """Read the claim's points back. A device that ignores that is left alone for a while."""
        if time.monotonic() < self._read_back_due:
            return {}
        try:
            return self._read_back.read()
        except NO_ANSWER:
            self._read_back_due = time.monotonic() + LONGEST_RETRY_S
            return {}

    def _write_set(self, setpoints: Setpoints) -> None:
        """Write a set, and commit it only if the device has accepted all of its points."""
        values = setpoint_points(self._addresses, setpoints)
        try:
            for stage in in_stages(values):
                if refusal := self._write(stage, blocks(self._written, stage, MAX_WRITTEN)):
                    self.note_write_refused(refusal)
                    return
        except NO_ANSWER:
            self.note_write_refused(f"setpoints: {_DOWN}")
            raise
        if values:
            self.note_written(setpoints)

    def _write_presence(self) -> None:
        """Write each due presence point by itself, so that a refused one stops no other."""
        values = self.mapped_presence(self.presence_due())
        for name in values:
            if refusal := self._write(values, [[name]]):
                self.count_each("presence refused", refusal)

    def _write(self, values: Values, requests: Iterable[list[str]]) -> str | None:
        """Write blocks of points up to the first refusal, and return its signal and cause.

        A refused block is halved, which either finds the point or suits a limit on its length.
        """
        for block in requests:
            try:
                self._write_block({name: values[name] for name in block})
            except RequestError as error:
                if len(block) == 1 or error.is_transient:
                    return f"{', '.join(block)}: {error}"
                half = len(block) // 2
                if refusal := self._write(values, (block[:half], block[half:])):
                    return refusal
        return None

    def _write_block(self, values: Values) -> None:
        """Write adjacent points.

        Registers with single bits are read first, as their other bits belong to the PLC.
        """
        points = [self._written[name] for name in values]
        table, first, count = extent(points)
        has_bits = any(point.bit is not None for point in points)
        image = [0] * first + (self._device.read(table, first, count) if has_bits else [0] * count)
        for point, value in zip(points, values.values(), strict=True):
            store(image, point, value, self._addresses)
        self._device.write(table, first, image[first:])
