"""The encoding of data points in 16-bit Modbus registers, shared by client and server."""

import math
import struct
from collections.abc import Iterable, Mapping, Sequence

from heatloop.bridge.mapping import Addresses
from heatloop.bridge.points import BIT_TABLES, FORMATS, DataPoint, ModbusTable, words

MAX_READ, MAX_WRITTEN = 125, 123
"""The protocol's limits on the number of registers in one read and in one write request."""
_LARGEST_FLOAT32 = 3.4e38


def missing_raw(point: DataPoint) -> float:
    """Return the raw value that marks a missing reading.

    It is NaN for a float. An integer type has no NaN, so it uses the end of its range that is
    further from zero. A truth value cannot be marked, and is false.
    """
    if point.type == "bool":
        return 0
    return max(point.limits, key=abs) if point.is_whole else math.nan


def pack(point: DataPoint, value: float, word_order: str, byte_order: str = "big") -> list[int]:
    """Scale a value and encode it as registers, or as one coil.

    A non-finite or huge value becomes missing. A bit stands alone in its register.
    """
    raw = point.to_raw(value) if abs(value) < _LARGEST_FLOAT32 else missing_raw(point)
    if point.table in BIT_TABLES:
        return [int(raw)]
    raw = raw if point.bit is None else int(raw) << point.bit
    data = struct.pack(f">{FORMATS[point.type or 'float32']}", raw)
    registers = list(struct.unpack(_layout(point, byte_order), data))
    return registers if word_order == "big" else registers[::-1]


def unpack(
    point: DataPoint,
    registers: Sequence[int],
    word_order: str,
    counter: bool = False,
    byte_order: str = "big",
) -> float:
    """Decode registers to a scaled value, which is NaN for a missing reading.

    A `counter` passes through every value of its type, so none of its values means missing.
    """
    ordered = registers if word_order == "big" else registers[::-1]
    data = struct.pack(_layout(point, byte_order), *ordered)
    (raw,) = struct.unpack(f">{FORMATS[point.type or 'float32']}", data)
    if point.type == "bool":
        return point.from_raw(bool(raw) if point.bit is None else raw >> point.bit & 1)
    return math.nan if raw == missing_raw(point) and not counter else point.from_raw(raw)


def store(table: list[int], point: DataPoint, value: float, addresses: Addresses) -> None:
    """Put a value in its place in a table. The other bits of a shared register are kept."""
    orders, place = (addresses.word_order, addresses.byte_order), span(point)
    registers = pack(point, value, *orders)
    if point.bit is not None:
        (own_bit,) = pack(point, point.from_raw(1), *orders)
        registers = [table[place.start] & ~own_bit | registers[0]]
    table[place] = registers


def load(table: Sequence[int], point: DataPoint, addresses: Addresses, counter: bool) -> float:
    """Return a point's value from its place in a table."""
    return unpack(point, table[span(point)], addresses.word_order, counter, addresses.byte_order)


def _layout(point: DataPoint, byte_order: str) -> str:
    """Return the `struct` format of a point's registers."""
    return f"{'>' if byte_order == 'big' else '<'}{words(point)}H"


def span(point: DataPoint) -> slice:
    """Return the register addresses that a point occupies, as a slice."""
    first = point.address or 0
    return slice(first, first + words(point))


def blocks(points: Mapping[str, DataPoint], names: Iterable[str], most: int) -> list[list[str]]:
    """Group the named points into contiguous blocks of at most `most` registers, one per request.

    A gap ends a block, because a gateway may refuse to read unmapped registers, and writing them
    would be worse.
    """
    runs: list[list[str]] = []
    for name in sorted(names, key=lambda n: (points[n].table, points[n].address)):
        point, run = points[name], runs[-1] if runs else []
        if (
            run
            and points[run[0]].table == point.table
            and span(point).start <= span(points[run[-1]]).stop
            and span(point).stop - span(points[run[0]]).start <= most
        ):
            run.append(name)
        else:
            runs.append([name])
    return runs


def extent(points: Sequence[DataPoint]) -> tuple[ModbusTable, int, int]:
    """Return the table, first address and length of a block of points in address order."""
    first = span(points[0]).start
    return points[0].table, first, span(points[-1]).stop - first
