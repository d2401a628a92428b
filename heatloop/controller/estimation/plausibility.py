"""Sensor fault detection: readings that are within their range, but frozen or implausible."""

from collections.abc import Mapping
from itertools import pairwise
from statistics import median
from typing import Any, ClassVar

from heatloop.core.remembering import Remembering
from heatloop.core.signals import GHI, Values

FROZEN_STEPS = 3
"""A reading is suspect once it has repeated itself exactly this often."""
MOVED_K = 1.0
"""The change in neighbouring layers beyond which a constant reading counts as frozen."""
FINE_K = 0.03
"""A sensor that resolves less than this never stands quite still in a tank that is in use."""
_ROUNDING_K = 1e-3
OUTLIER_K = 5.0
"""The temperature inversion between adjacent sensors beyond which one of them is implausible."""


class Plausibility(Remembering):
    """Detects frozen and out-of-order tank temperatures, and a frozen irradiance.

    `tanks` lists each tank's sensors from the top. `draws` lists, by supply tank, the heat readings
    of its consumers. Call `doubts` once a control step.
    """

    remembered: ClassVar[Mapping[str, Any]] = {
        "last": Values,
        "repeats": dict[str, int],
        "at_last_change": dict[str, Values],
        "finest_k": Values,
    }

    def __init__(self, tanks: Mapping[str, list[str]], draws: Mapping[str, list[str]] = {}) -> None:
        self._tanks, self._draws = tanks, draws
        self._finest_k: Values = {}
        """By tank, the finest step that its readings have shown."""
        self._last: Values = {}
        self._repeats: dict[str, int] = {}
        self._at_last_change: dict[str, Values] = {}

    def doubts(self, readings: Values, is_later: bool = True) -> dict[str, str]:
        """Return the signals whose readings must not be used, each with the reason.

        Unless this `is_later` than the last call, an unchanged reading is no repetition.
        """
        watched = [name for names in self._tanks.values() for name in names if name in readings]
        for name in (*watched, *([GHI] if GHI in readings else [])):
            if readings[name] == self._last.get(name):
                self._repeats[name] += is_later
            else:
                self._repeats[name], self._at_last_change[name] = 0, readings
        self._note_resolution(readings)
        self._last = readings
        still = {name for name in watched if self._repeats[name] >= FROZEN_STEPS}
        if still and len(still) == len(watched):
            return dict.fromkeys(still, "frozen")

        found = {}
        if readings.get(GHI) and self._repeats[GHI] >= FROZEN_STEPS:  # daylight never stands still
            found[GHI] = "frozen"
        for tank, names in self._tanks.items():
            present = [name for name in names if name in readings]
            if still and still.issuperset(present) and self._should_move(tank, readings):
                found |= dict.fromkeys(present, "frozen")
            for i, name in enumerate(present if still else ()):
                if name in still and self._left_behind(
                    name, present[max(i - 1, 0) : i + 2], readings
                ):
                    found[name] = "frozen"
            found |= dict.fromkeys(_out_of_order(present, readings), "implausible")
        return found

    def suspects(self) -> list[str]:
        """Return the supply tanks whose last readings will count as frozen if they go on so."""
        moved = {
            tank: any(not self._repeats[name] for name in names if name in self._last)
            for tank, names in self._tanks.items()
        }
        return [
            tank
            for tank in self._draws
            if not any(moved.values()) or (not moved[tank] and self._should_move(tank, self._last))
        ]

    def _should_move(self, tank: str, readings: Values) -> bool:
        """Return whether a tank is drawn from, and has sensors fine enough to show any change."""
        is_drawn = any(readings.get(heat, 0) > 0 for heat in self._draws.get(tank, ()))
        return is_drawn and self._finest_k.get(tank, FINE_K) < FINE_K

    def _note_resolution(self, readings: Values) -> None:
        """Learn from the readings' changes, which differ by multiples of their resolution."""
        for tank in self._draws:
            names = (name for name in self._tanks[tank] if name in readings and name in self._last)
            changes_k = sorted([0.0, *(readings[name] - self._last[name] for name in names)])
            steps_k = (b - a for a, b in pairwise(changes_k) if b - a > _ROUNDING_K)
            self._finest_k[tank] = min([self._finest_k.get(tank, FINE_K), *steps_k])

    def _left_behind(self, name: str, around: list[str], readings: Values) -> bool:
        """Return whether the neighbours of a constant reading show that it is frozen.

        A layer may hold its temperature, and a coarse sensor may show it unchanged. But that cannot
        be while a neighbour passes it, nor while the layers on both sides move the same way.
        """
        then, others = self._at_last_change[name], [n for n in around if n != name]
        moves_k = [readings[n] - then.get(n, readings[n]) for n in others]
        passed = any(
            (readings[n] - readings[name]) * (around.index(n) - around.index(name)) > MOVED_K
            for n in others
        )
        return passed or (len(others) > 1 and max(min(moves_k), -max(moves_k)) > MOVED_K)


def _out_of_order(names: list[str], readings: Values) -> list[str]:
    """Return the sensors that break the stratification.

    Of two readings that are inverted, the one further from the median of those around is wrong.
    """
    temps_c, wrong = [readings[name] for name in names], []
    for upper in range(len(names) - 1):
        if temps_c[upper + 1] > temps_c[upper] + OUTLIER_K and len(names) > 2:
            usual_c = median(temps_c[max(upper - 2, 0) : upper + 4])
            wrong.append(names[max((upper, upper + 1), key=lambda i: abs(temps_c[i] - usual_c))])
    return wrong
