"""The data points that signals have where no mapping file gives them others."""

from collections.abc import Iterator, Mapping, Sequence

from heatloop.bridge import points
from heatloop.bridge.points import HANDSHAKE, DataPoint, ModbusTable
from heatloop.core.signals import Bit, Direction, Signal

NAMESPACE = "urn:heatloop"
MEASUREMENT_HEAD = (points.MEASUREMENT_SEQ, points.MEASUREMENT_TIME, points.MEASUREMENT_VERSION)


def default_points(
    first: Sequence[Signal], wired: Mapping[str, Signal], scheme: str
) -> Iterator[tuple[str, DataPoint]]:
    """Yield heatloop's default points, each with a node id and a Modbus address.

    A number takes two registers. The signals beyond `first` come after its handshake.
    """
    measured, commanded = (
        [s.name for s in first if s.direction is direction]
        for direction in (Direction.MEASUREMENT, Direction.SETPOINT)
    )
    tables: dict[ModbusTable, list[str]] = {
        "input": [*MEASUREMENT_HEAD, *measured],
        "holding": [*commanded, points.VALID_UNTIL, points.SETPOINT_SEQ],
        "coil": [],
        "discrete": [],
    }
    for name, signal in wired.items():
        if name not in measured and name not in commanded:
            is_read = signal.direction is Direction.MEASUREMENT
            if isinstance(signal, Bit):
                tables["discrete" if is_read else "coil"].append(name)
            else:
                tables["input" if is_read else "holding"].append(name)
    for table, names in tables.items():
        width = 1 if table in points.BIT_TABLES else 2
        for i, name in enumerate(names):
            if name in wired or name in HANDSHAKE:
                point = DataPoint(node=f"nsu={NAMESPACE};s={name}", address=width * i, table=table)
                yield name, with_default_type(name, point, scheme)


def with_default_type(name: str, point: DataPoint, scheme: str, is_bit: bool = False) -> DataPoint:
    """Return the point with the default data type filled in, if it declares none."""
    modbus = scheme == "modbus"
    usual = "uint32" if name in HANDSHAKE else "float32" if modbus else "float64"
    if name in points.TIMES and not modbus:
        usual = "datetime"
    if is_bit or point.is_one_bit:
        usual = "bool"
    return point.model_copy(update={"type": point.type or usual})
