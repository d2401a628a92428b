"""The plant's end of a Modbus TCP link: the twin as a server."""

import math

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from heatloop.bridge.background import Background
from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.handshake import Staging
from heatloop.bridge.link import Link
from heatloop.bridge.listening import check_listening
from heatloop.bridge.modbus.registers import pack, span, unpack
from heatloop.bridge.points import SETPOINT_SEQ
from heatloop.core.messages import Measurement, Setpoints

_READ_INPUT = 4
_REGISTER_FUNCTIONS = (3, _READ_INPUT, 6, 16, 23)
"""The supported function codes: those that read or write holding or input registers."""


class ModbusServer(Link[Measurement, Setpoints]):
    """A server that answers under any unit identifier. Only its setpoint registers are writable."""

    def __init__(self, end: Endpoint) -> None:
        super().__init__(str(end.url))
        check_listening(end.url, False, end.settings.allow_unauthenticated)
        self._addresses = addresses = end.addresses
        self._staging = Staging(self, addresses, end.settings.single_writes)
        points = [*addresses.measured.values(), *addresses.commanded.values()]
        self._tables = {
            table: [0] * max((span(p).stop for p in points if p.table == table), default=1)
            for table in ("holding", "input")
        }
        self._writable = {
            register
            for p in addresses.commanded.values()
            for register in range(*span(p).indices(1 << 16))
        }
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
        def registers(table: str) -> list[SimData]:
            return [SimData(0, len(self._tables[table]), 0, DataType.REGISTERS)]

        bits = [SimData(0, values=False, datatype=DataType.BITS)]
        blocks = (bits, bits, registers("holding"), registers("input"))
        device = SimDevice(0, blocks, action=self._on_request)
        server = ModbusTcpServer(device, address=(end.url.host, end.url.port))
        await server.serve_forever(background=True)
        return server

    def _fill(self, values: dict[str, float]) -> None:
        """Store measurement values in their registers."""
        for name, value in values.items():
            point = self._addresses.measured[name]
            self._tables[point.table][span(point)] = pack(point, value, self._addresses.word_order)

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
        if function not in _REGISTER_FUNCTIONS:
            return ExcCodes.ILLEGAL_FUNCTION
        table, asked = (
            self._tables["input" if function == _READ_INPUT else "holding"],
            range(address, address + count),
        )
        if written:
            if not self._writable.issuperset(asked):
                self.count("write refused", f"register {address} holds no setpoint")
                return ExcCodes.ILLEGAL_ADDRESS
            table[asked.start : asked.stop] = written
            # A value written a word at a time counts once its last register is there.
            self._staging.write(
                {
                    name: unpack(
                        point, table[span(point)], self._addresses.word_order, name == SETPOINT_SEQ
                    )
                    for name, point in self._addresses.commanded.items()
                    if span(point).stop - 1 in asked
                }
            )
        answer[asked.start : asked.stop] = table[asked.start : asked.stop]
        return None
