"""Signals that we know nothing about, sorted into charts."""

from collections.abc import Sequence

from heatloop.core.palette import SERIES
from heatloop.core.signals import Direction, Signal

MAX_CHARTS = 24


def in_groups(signals: Sequence[Signal]) -> list[tuple[Direction, str, list[str]]]:
    """A chart has one direction and one unit, and no more signals than there are colours.
    Signals without a unit have nothing in common, and get a chart each."""
    alike: dict[tuple[Direction, str], list[str]] = {}
    for signal in sorted(signals, key=lambda signal: signal.direction):
        alike.setdefault((signal.direction, signal.unit), []).append(signal.name)
    groups = [
        (direction, unit, names[first : first + size])
        for (direction, unit), names in alike.items()
        for size in [len(SERIES) if unit else 1]
        for first in range(0, len(names), size)
    ]
    return groups[:MAX_CHARTS]


def title_of(direction: Direction, names: Sequence[str]) -> str:
    return f"{direction.capitalize()}s" if names[1:] else f"{direction.capitalize()} {names[0]}"
