"""What a transport's probe has found out about one point."""

import math
from dataclasses import dataclass, field

from heatloop.bridge.mapping import Addresses
from heatloop.bridge.points import DataPoint


class UnreachableError(Exception):
    """There is no connection, so no point could be read."""


@dataclass
class Reading:
    """One point's address and value, with what is wrong with it."""

    address: str
    raw: str = ""
    """The value as the device has it. It is empty if the point could not be read."""
    value: float = math.nan
    """The value in heatloop's units."""
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Facts that are no fault."""
    alternatives: dict[str, float] = field(default_factory=dict)
    """The values that other lines in the mapping file would give, by those lines."""


def mapped_points(addresses: Addresses) -> dict[str, DataPoint]:
    """Return every point that the controller reads or writes."""
    return {**addresses.measured, **addresses.commanded, **addresses.presence}
