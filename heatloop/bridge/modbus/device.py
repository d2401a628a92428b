"""The requests to a Modbus device, with the write functions that this device has."""

import socket
from typing import Any

from pymodbus import ModbusException
from pymodbus.client import ModbusTcpClient

from heatloop.bridge.endpoint import Endpoint
from heatloop.bridge.points import BIT_TABLES, ModbusTable

NO_ANSWER = (ModbusException, OSError)
"""The errors of a request that got no reply."""
ILLEGAL_FUNCTION, ILLEGAL_VALUE = 1, 3
_EXCEPTIONS = {
    ILLEGAL_FUNCTION: "illegal function",
    2: "illegal address",
    ILLEGAL_VALUE: "illegal value",
    4: "device failure",
    5: "still processing",
    6: "device busy",
    10: "gateway path unavailable",
    11: "no answer behind the gateway",
}
_TRANSIENT = (5, 6, 10, 11)
_NAMES = {
    "holding": "holding register",
    "input": "input register",
    "coil": "coil",
    "discrete": "discrete input",
}


class RequestError(Exception):
    """The device has answered a request with a Modbus exception."""

    def __init__(self, code: int, table: ModbusTable, first: int, count: int) -> None:
        place = f"s {first} to {first + count - 1}" if count > 1 else f" {first}"
        super().__init__(f"{_EXCEPTIONS.get(code, f'exception {code}')} ({_NAMES[table]}{place})")
        self.code = code
        self.is_transient = code in _TRANSIENT
        """Whether the cause is the device's present state, and not what was asked of it."""


class Device:
    """A connection to one unit. A refusal raises `RequestError`, and silence one of `NO_ANSWER`."""

    def __init__(self, end: Endpoint) -> None:
        self._unit = end.addresses.unit
        self._client = ModbusTcpClient(
            end.url.host, port=end.url.port, timeout=end.settings.timeout_s, retries=0
        )
        self._takes_blocks: dict[ModbusTable, bool] = {}

    def connect(self) -> None:
        """Open a new connection, and forget which functions the device had."""
        self._takes_blocks.clear()
        self._open()

    def close(self) -> None:
        self._client.close()

    def read(self, table: ModbusTable, first: int, count: int) -> list[int]:
        """Read adjacent registers or bits in one request."""
        read = {
            "holding": self._client.read_holding_registers,
            "input": self._client.read_input_registers,
            "coil": self._client.read_coils,
            "discrete": self._client.read_discrete_inputs,
        }[table]
        reply = self._ask(read, table, first, count, count=count)
        # Bits come padded to whole bytes.
        values = reply.bits[:count] if table in BIT_TABLES else reply.registers
        if len(values) != count:
            raise RequestError(ILLEGAL_VALUE, table, first, count)
        return list(map(int, values))

    def write(self, table: ModbusTable, first: int, values: list[int]) -> None:
        """Write adjacent registers or coils, with function 16 or 15 if the device has it.

        A device that calls that function illegal, or has never answered it, gets function 6 or 5.
        """
        client, is_coil = self._client, table in BIT_TABLES
        data = list(map(bool, values)) if is_coil else values
        if self._takes_blocks.get(table, True):
            try:
                block = client.write_coils if is_coil else client.write_registers
                self._ask(block, table, first, len(data), values=data)
            except RequestError as error:
                if error.code != ILLEGAL_FUNCTION:
                    raise
            except NO_ANSWER:
                if table in self._takes_blocks:
                    raise
            else:
                self._takes_blocks[table] = True
                return
        single = client.write_coil if is_coil else client.write_register
        for address, value in enumerate(data, first):
            self._ask(single, table, address, 1, value=value)
            self._takes_blocks[table] = False

    def _open(self) -> None:
        if not self._client.connect() or self._client.socket is None:
            raise ConnectionError
        self._client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _ask(self, request: Any, table: ModbusTable, first: int, size: int, **more: Any) -> Any:
        """Make one request. Silence ends the connection, so that no late reply is mistaken."""
        if self._client.socket is None:
            self._open()
        try:
            reply = request(first, device_id=self._unit, **more)
        except NO_ANSWER:
            self.close()
            raise
        if reply.isError():
            raise RequestError(reply.exception_code, table, first, size)
        return reply
