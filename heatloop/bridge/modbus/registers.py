"""The encoding of data points in 16-bit Modbus registers, shared by client and server."""

import math
import struct
from collections.abc import Iterable, Mapping, Sequence

from heatloop.bridge.mapping import words
from heatloop.bridge.points import FORMATS, DataPoint

MAX_READ, MAX_WRITTEN = 125, 123
"""The protocol's limits on the number of registers in one read and in one write request."""
_LARGEST_FLOAT32 = 3.4e38


def missing_raw(point: DataPoint) -> float:
    """Return the raw value that marks a missing reading.

    It is NaN for a float. An integer type has no NaN, so it uses the end of its range that is
    further from zero.
    """
    return max(point.limits, key=abs) if point.is_whole else math.nan


def pack(point: DataPoint, value: float, word_order: str) -> list[int]:
    """Scale a value and encode it as registers. A non-finite or huge value becomes missing."""
    raw = point.to_raw(value) if abs(value) < _LARGEST_FLOAT32 else missing_raw(point)
    data = struct.pack(f">{FORMATS[point.type or 'float32']}", raw)
    registers = list(struct.unpack(f">{words(point)}H", data))
    return registers if word_order == "big" else registers[::-1]


def unpack(
    point: DataPoint, registers: Sequence[int], word_order: str, counter: bool = False
) -> float:
    """Decode registers to a scaled value, which is NaN for a missing reading.

    A `counter` passes through every value of its type, so none of its values means missing.
    """
    data = struct.pack(
        f">{words(point)}H", *(registers if word_order == "big" else registers[::-1])
    )
    (raw,) = struct.unpack(f">{FORMATS[point.type or 'float32']}", data)
    return math.nan if raw == missing_raw(point) and not counter else point.from_raw(raw)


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
            and span(points[run[-1]]).stop == point.address
            and span(point).stop - span(points[run[0]]).start <= most
        ):
            run.append(name)
        else:
            runs.append([name])
    return runs
