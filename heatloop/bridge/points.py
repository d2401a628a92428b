"""Data points: individual values at a topic, node or register, with their types and scaling."""

import math
import struct
from typing import Literal, Self

from pydantic import Field, model_validator

from heatloop.core.io.tomlfile import Table
from heatloop.core.signals import SPOT

MEASUREMENT_SEQ, MEASUREMENT_TIME = "measurements.seq", "measurements.time"
MEASUREMENT_VERSION = "measurements.format_version"
VALID_UNTIL, SETPOINT_SEQ = "setpoints.valid_until", "setpoints.seq"
TIMES = (MEASUREMENT_TIME, VALID_UNTIL)
HANDSHAKE = {
    MEASUREMENT_SEQ: "counts the measurements",
    MEASUREMENT_TIME: "plant time of the measurement",
    MEASUREMENT_VERSION: "the version of these points and their meaning",
    VALID_UNTIL: "plant time at which the setpoints expire",
    SETPOINT_SEQ: "the measurement answered; written last, it commits the set",
}
"""The handshake points with their descriptions.

They carry what a JSON message has besides its values. Times are in Unix seconds.
"""
OPTIONAL = (SPOT, MEASUREMENT_VERSION)
"""The points that a plant need not serve."""

AUTO = "controller.auto"
HEARTBEAT, CONTROLLER_STATE, CONTROLLER_ID = (
    f"controller.{name}" for name in ("heartbeat", "state", "id")
)
PRESENCE = {
    HEARTBEAT: "counts each second in which the controller commands",
    CONTROLLER_STATE: "the code of the controller's state",
    CONTROLLER_ID: "tells the controller that commands from any other",
}
"""The points in which a controller shows itself. They exist only where a mapping file lists them,
as does `AUTO`, which is the plant's auto/manual switch."""

FORMATS = {"float32": "f", "float64": "d", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I"}
FORMATS["bool"] = "H"  # in a register, a truth value is 0 or 1
"""The `struct` format character of each numeric data type."""
REGISTERS = 65536
"""The number of registers in a Modbus table."""
ModbusTable = Literal["holding", "input", "coil", "discrete"]
BIT_TABLES, READ_ONLY_TABLES = ("coil", "discrete"), ("input", "discrete")
DataType = Literal["float32", "float64", "int16", "uint16", "int32", "uint32", "datetime", "bool"]


class DataPoint(Table):
    """The address, data type and scaling of one signal at a gateway.

    The value in heatloop's units is the gateway's raw value times `scale`, plus `offset`.
    """

    topic: str | None = Field(default=None, min_length=1, max_length=1000)
    field: str | None = None
    """The key in the MQTT topic's JSON object. Without it, the payload is the bare value."""
    node: str | None = None
    """The OPC UA node id, such as `ns=3;s=Tank.Top`."""
    address: int | None = Field(default=None, ge=0, lt=REGISTERS)
    """The zero-based address of the first Modbus register, or of the coil or discrete input."""
    table: ModbusTable = "holding"
    bit: int | None = Field(default=None, ge=0, le=15)
    """The position of a truth value within its register, where 0 is the lowest bit."""
    type: DataType | None = None
    scale: float = 1.0
    offset: float = 0.0

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale cannot be zero")
        if self.topic and set(self.topic) & set("+#\0"):
            raise ValueError("a topic cannot hold a wildcard")
        if self.bit is not None and self.table in BIT_TABLES:
            raise ValueError(f"a {self.table} is one bit; bit is for holding and input registers")
        if self.is_one_bit and self.type not in (None, "bool"):
            raise ValueError(f"one bit cannot hold the type {self.type}; remove type")
        return self

    @property
    def is_one_bit(self) -> bool:
        """Whether it is a coil, a discrete input or a bit within a register."""
        return self.bit is not None or self.table in BIT_TABLES

    @property
    def is_whole(self) -> bool:
        """Whether the data type is an integer type or a truth value."""
        return "int" in (self.type or "") or self.type == "bool"

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and highest raw value of the data type; infinite unless it is an integer."""
        if not self.is_whole:
            return -math.inf, math.inf
        if self.type == "bool":
            return 0, 1
        code = FORMATS[self.type or ""]
        count = 256 ** struct.calcsize(code)
        return (0, count - 1) if code.isupper() else (-count // 2, count // 2 - 1)

    def from_raw(self, raw: float) -> float:
        """Convert a gateway's raw value to heatloop's units."""
        return raw * self.scale + self.offset

    def to_raw(self, value: float) -> float:
        """Convert a value to the gateway's raw value.

        An integer type rounds and saturates. NaN stays NaN.
        """
        raw = (value - self.offset) / self.scale
        if not (self.is_whole and math.isfinite(raw)):
            return raw
        lowest, highest = self.limits
        return min(max(round(raw), lowest), highest)


def words(point: DataPoint) -> int:
    """Return the number of 16-bit Modbus registers that a point occupies."""
    return struct.calcsize(FORMATS[point.type or "float32"]) // 2
