"""The plant's end of a Modbus TCP link: the twin as a server."""

import math
from collections.abc import Iterable

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
from pymodbus.simulator.simutils import SimUtils

from heatloop.bridge.background import Background
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.handshake import Staging
from heatloop.bridge.link import PlantLink
from heatloop.bridge.listening import check_listening
from heatloop.bridge.modbus.registers import load, span, store
from heatloop.bridge.points import BIT_TABLES, SETPOINT_SEQ, DataPoint, ModbusTable
from heatloop.core.messages import Measurement

_TABLE_OF: dict[int, ModbusTable] = {
    **dict.fromkeys((1, 5, 15), "coil"),
    2: "discrete",
    **dict.fromkeys((3, 6, 16, 23), "holding"),
    4: "input",
}
"""The table that each supported function code reads or writes."""
_WORD_BITS = 16


class ModbusServer(PlantLink):
    """A server that answers under any unit identifier. Setpoints, tags and spares are writable."""

    def __init__(self, end: Endpoint) -> None:
        super().__init__(end)
        check_listening(end.url, False, end.settings.allow_unauthenticated)
        self._addresses = addresses = end.addresses
        self._staging = Staging(self, end)
        self._written = addresses.writable
        points = [*addresses.measured.values(), *self._written.values()]
        spare = {
            (table, address)
            for table, areas in addresses.spare.items()
            for first, last in areas
            for address in range(first, last + 1)
        }
        used = spare | _places(points)
        self._tables = {
            table: [0] * max((address + 1 for t, address in used if t == table), default=1)
            for table in _TABLE_OF.values()
        }
        read_only = _places(addresses.measured.values())
        self._writable = (_places(self._written.values()) | spare) - read_only
        self._fill(dict.fromkeys(addresses.measured, math.nan))
        self._background = Background("modbus")
        self._server = self._background.run(self._start(end))
        self.note_up()

    def send(self, message: Measurement) -> None:
        # On the server's thread, so that no request sees half a measurement.
        values = self._staging.measurement_points(message)
        self._background.loop.call_soon_threadsafe(self._fill, values)

    def close(self) -> None:
        self._background.run(self._server.shutdown())
        self._background.close()

    async def _start(self, end: Endpoint) -> ModbusTcpServer:
        def block(table: ModbusTable) -> list[SimData]:
            size = len(self._tables[table])
            if table in BIT_TABLES:
                return [SimData(0, values=[False] * size, datatype=DataType.BITS)]
            return [SimData(0, size, 0, DataType.REGISTERS)]

        blocks = block("coil"), block("discrete"), block("holding"), block("input")
        device = SimDevice(0, blocks, action=self._on_request)
        server = ModbusTcpServer(device, address=(end.url.host, end.url.port))
        await server.serve_forever(background=True)
        return server

    def _fill(self, values: dict[str, float]) -> None:
        """Store measurement values in their registers."""
        for name, value in values.items():
            point = self._addresses.measured[name]
            store(self._tables[point.table], point, value, self._addresses)

    async def _on_request(
        self,
        function: int,
        _first: int,
        address: int,
        count: int,
        answer: list[int],
        written: list[int] | list[bool] | None,
    ) -> ExcCodes | None:
        """Serve one request from the register tables, and stage any setpoints that it writes.

        The reply's data go into `answer`. The result is a Modbus exception code, or None on
        success.
        """
        if function not in _TABLE_OF:
            return ExcCodes.ILLEGAL_FUNCTION
        name = _TABLE_OF[function]
        if written and not self._write(name, address, list(map(int, written))):
            return ExcCodes.ILLEGAL_ADDRESS
        table = self._tables[name]
        if name not in BIT_TABLES:
            answer[address : address + count] = table[address : address + count]
            return None
        # pymodbus holds bits in words, and `count` is the number of those that the request touches.
        for word in range(address // _WORD_BITS, address // _WORD_BITS + count):
            bits = table[word * _WORD_BITS : (word + 1) * _WORD_BITS]
            padded = [*map(bool, bits), *[False] * (_WORD_BITS - len(bits))]
            (answer[word],) = SimUtils.bitsToRegisters(padded)
        return None

    def _write(self, name: ModbusTable, address: int, values: list[int]) -> bool:
        """Store written values and stage their setpoints. Return False if the write is refused."""
        asked, table = range(address, address + len(values)), self._tables[name]
        if refused := [place for place in asked if (name, place) not in self._writable]:
            place = f"{'coil' if name == 'coil' else 'register'} {refused[0]}"
            self.count("write refused", f"{place} holds no setpoint, and is no spare one")
            return False
        table[asked.start : asked.stop] = values
        counters = {SETPOINT_SEQ, *self._addresses.tags}
        # A value written a word at a time counts once its last register is there.
        self._staging.write(
            {
                signal: load(table, point, self._addresses, counter=signal in counters)
                for signal, point in self._written.items()
                if point.table == name and span(point).stop - 1 in asked
            }
        )
        return True


def _places(points: Iterable[DataPoint]) -> set[tuple[ModbusTable, int]]:
    """Return the table and address of every register and bit that these points occupy."""
    return {(p.table, address) for p in points for address in range(span(p).start, span(p).stop)}
