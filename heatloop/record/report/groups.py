"""Signals that we know nothing about, sorted into charts."""

from collections.abc import Sequence

from heatloop.plant.signals import Direction, Signal
from heatloop.record.report.palette import SERIES

MOST_CHARTS = 24


def in_groups(signals: Sequence[Signal]) -> list[tuple[Direction, str, list[str]]]:
    """A chart has one direction and one unit, and no more signals than there are colours."""
    alike: dict[tuple[Direction, str], list[str]] = {}
    for signal in sorted(signals, key=lambda signal: signal.direction):
        alike.setdefault((signal.direction, signal.unit), []).append(signal.name)
    groups = [
        (direction, unit, names[first : first + len(SERIES)])
        for (direction, unit), names in alike.items()
        for first in range(0, len(names), len(SERIES))
    ]
    return groups[:MOST_CHARTS]
