"""The controller's end of a Modbus TCP link: a client of the twin, a PLC or a gateway."""

import math
import socket
from threading import Event, Thread

from pymodbus import ModbusException
from pymodbus.client import ModbusTcpClient

from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.handshake import Assembly, setpoint_points
from heatloop.bridge.link import RECONNECT_S, Link
from heatloop.bridge.modbus import registers
from heatloop.bridge.modbus.registers import blocks, pack, span, unpack
from heatloop.bridge.points import MEASUREMENT_SEQ, SETPOINT_SEQ
from heatloop.core.messages import Measurement, Setpoints
from heatloop.core.signals import Values

FIRST_PAUSE_S = 0.002
"""The poll interval right after setpoints were written, which then doubles up to `poll_s`.

It is short because a twin in lock-step has its next measurement ready at once.
"""


class ModbusClient(Link[Setpoints, Measurement]):
    """A client that polls `seq`, and reads the other registers when it has changed."""

    def __init__(self, end: Endpoint, read_only: bool) -> None:
        super().__init__(str(end.url))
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
        first, end = span(points[0]).start, span(points[-1]).stop
        holding = points[0].table == "holding"
        read = self._client.read_holding_registers if holding else self._client.read_input_registers
        reply = read(first, count=end - first, device_id=self._addresses.unit)
        if reply.isError() or len(reply.registers) != end - first:
            self.count("read refused", f"{points[0].table} registers {first} to {end - 1}")
            return dict.fromkeys(block, math.nan)
        table = [0] * first + reply.registers
        return {
            name: unpack(
                point, table[span(point)], self._addresses.word_order, name == MEASUREMENT_SEQ
            )
            for name, point in zip(block, points, strict=True)
        }

    def _write(self, values: Values) -> None:
        """Write the setpoints, and then `seq` only if the server has accepted all the others."""
        points, order = self._addresses.commanded, self._addresses.word_order
        runs = blocks(points, values.keys() - {SETPOINT_SEQ}, registers.MAX_WRITTEN)
        for block in (*runs, *([[SETPOINT_SEQ]] if SETPOINT_SEQ in values else [])):
            data = [word for name in block for word in pack(points[name], values[name], order)]
            first = span(points[block[0]]).start
            if self._client.write_registers(first, data, device_id=self._addresses.unit).isError():
                self.count("write refused", f"holding registers from {first}")
                return
