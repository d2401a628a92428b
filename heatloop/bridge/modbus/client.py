"""The controller's end of a Modbus TCP link: a client of the twin, a PLC or a gateway."""

import math
import socket
from threading import Event, Thread

from pymodbus import ModbusException
from pymodbus.client import ModbusTcpClient

from heatloop.bridge.controller_link import ControllerLink
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.handshake import Assembly, setpoint_points
from heatloop.bridge.link import RECONNECT_S
from heatloop.bridge.modbus import registers
from heatloop.bridge.modbus.registers import blocks, load, span, store
from heatloop.bridge.points import BIT_TABLES, MEASUREMENT_SEQ, SETPOINT_SEQ, DataPoint
from heatloop.core.messages import Setpoints
from heatloop.core.signals import Values

FIRST_PAUSE_S = 0.002
"""The poll interval right after setpoints were written, which then doubles up to `poll_s`.

It is short because a twin in lock-step has its next measurement ready at once.
"""
_NAMES = {
    "holding": "holding registers",
    "input": "input registers",
    "coil": "coils",
    "discrete": "discrete inputs",
}


class ModbusClient(ControllerLink):
    """A client that polls `seq`, and reads the other registers when it has changed."""

    def __init__(self, end: Endpoint, read_only: bool) -> None:
        super().__init__(end, read_only)
        self._end, self._read_only, self._addresses = end, read_only, end.addresses
        self._assembly = Assembly(self, end.addresses)
        self._client = ModbusTcpClient(
            end.url.host, port=end.url.port, timeout=end.settings.timeout_s, retries=0
        )
        self._outgoing: Setpoints | None = None
        self._seq = math.nan
        self._wake, self._closed = Event(), Event()
        self._thread = Thread(target=self._connection_loop, name="modbus", daemon=True)
        self._thread.start()

    def send(self, message: Setpoints) -> None:
        if not self._read_only:
            self._outgoing = message
            self._wake.set()

    def close(self) -> None:
        self._closed.set()
        self._wake.set()
        self._thread.join()

    def _connection_loop(self) -> None:
        """Connect and exchange data until the link is closed, reconnecting after each failure."""
        while not self._closed.is_set():
            try:
                if not self._client.connect() or self._client.socket is None:
                    raise ConnectionError
                self._client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._seq = math.nan
                self._assembly.restart()
                self._poll()
                self.note_up()
                self._exchange()
            except (ModbusException, OSError):
                self.note_down("no connection, or no answer")
            self._client.close()
            self._closed.wait(RECONNECT_S)

    def _exchange(self) -> None:
        """Write pending setpoints and poll for measurements until the link is closed."""
        pause_s = FIRST_PAUSE_S
        while True:
            self._wake.wait(pause_s)
            self._wake.clear()
            pause_s = min(2 * pause_s, self._end.settings.poll_s)
            setpoints, self._outgoing = self._outgoing, None
            if setpoints:
                self._write(setpoint_points(self._addresses, setpoints))
                pause_s = FIRST_PAUSE_S
            if self._closed.is_set():
                return
            self._poll()

    def _poll(self) -> None:
        """Read the measurement registers if `seq` has changed or is not mapped."""
        measured = self._addresses.measured
        counted = MEASUREMENT_SEQ in measured
        seq = self._read([MEASUREMENT_SEQ])[MEASUREMENT_SEQ] if counted else math.nan
        if seq == self._seq:
            return
        values: Values = {}
        for block in blocks(measured, measured, registers.MAX_READ):
            values |= self._read(block)
        # If `seq` has moved on meanwhile, the values are of two measurements.
        if not counted or self._read([MEASUREMENT_SEQ])[MEASUREMENT_SEQ] == seq:
            self._seq = seq
            self._assembly.look(values)

    def _read(self, block: list[str]) -> Values:
        """Read adjacent points in one request. If the server refuses it, they are all NaN."""
        points = [self._addresses.measured[name] for name in block]
        table = self._image(points)
        if table is None:
            return dict.fromkeys(block, math.nan)
        return {
            name: load(table, point, self._addresses, counter=name == MEASUREMENT_SEQ)
            for name, point in zip(block, points, strict=True)
        }

    def _image(self, points: list[DataPoint]) -> list[int] | None:
        """Read the addresses of adjacent points into a table, or return None if that is refused."""
        first, end, name = span(points[0]).start, span(points[-1]).stop, points[0].table
        read = {
            "holding": self._client.read_holding_registers,
            "input": self._client.read_input_registers,
            "coil": self._client.read_coils,
            "discrete": self._client.read_discrete_inputs,
        }[name]
        reply = read(first, count=end - first, device_id=self._addresses.unit)
        # Bits come padded to whole bytes.
        values = reply.bits[: end - first] if name in BIT_TABLES else reply.registers
        if reply.isError() or len(values) != end - first:
            self.count("read refused", f"{_NAMES[name]} {first} to {end - 1}")
            return None
        return [0] * first + list(map(int, values))

    def _write(self, values: Values) -> None:
        """Write the setpoints, and then `seq` only if the server has accepted all the others."""
        runs = blocks(
            self._addresses.commanded, values.keys() - {SETPOINT_SEQ}, registers.MAX_WRITTEN
        )
        for block in (*runs, *([[SETPOINT_SEQ]] if SETPOINT_SEQ in values else [])):
            if not self._write_block({name: values[name] for name in block}):
                return

    def _write_block(self, values: Values) -> bool:
        """Write adjacent points in one request, and return whether the server has accepted it.

        Registers with single bits are read first, as their other bits belong to the PLC.
        """
        points, unit = [self._addresses.commanded[name] for name in values], self._addresses.unit
        first, has_bits = span(points[0]).start, any(point.bit is not None for point in points)
        table = self._image(points) if has_bits else [0] * span(points[-1]).stop
        if table is None:
            return False
        for point, value in zip(points, values.values(), strict=True):
            store(table, point, value, self._addresses)
        if points[0].table in BIT_TABLES:
            reply = self._client.write_coils(first, list(map(bool, table[first:])), device_id=unit)
        else:
            reply = self._client.write_registers(first, table[first:], device_id=unit)
        if reply.isError():
            self.count("write refused", f"{_NAMES[points[0].table]} from {first}")
        return not reply.isError()
