"""The grouping of signals into charts, for an FMU plant whose structure heatloop does not know."""

from collections.abc import Sequence

from heatloop.core.palette import SERIES
from heatloop.core.signals import Direction, Signal

MAX_CHARTS = 24


def in_groups(signals: Sequence[Signal]) -> list[tuple[Direction, str, list[str]]]:
    """Return the direction, unit and signal names of each chart, for at most `MAX_CHARTS`.

    A chart has no more signals than there are colours. Signals without a unit have nothing in
    common, so each gets a chart of its own.
    """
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
    """Return a chart's title: its direction, and the signal's name if there is only one."""
    return f"{direction.capitalize()}s" if names[1:] else f"{direction.capitalize()} {names[0]}"
