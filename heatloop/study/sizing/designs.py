"""From chosen values to a plant, and to the capital that it takes."""

from collections.abc import Iterable, Mapping
from typing import Any

from heatloop.core.errors import InputError
from heatloop.plant.changes import Place, changed, places, value_at
from heatloop.plant.plant import Plant
from heatloop.study.sizing.file import Choice, Economics

Design = tuple[float, ...]
"""A value for each choice."""

DIGITS = 3


class Designs:
    def __init__(
        self, plant: Plant, choices: Mapping[str, Choice], economics: Economics, source: str
    ) -> None:
        self.choices, self._plant, self._economics = choices, plant, economics
        self._places = {name: self._numbers(name, source) for name in choices}
        self._along = {
            name: [place for key in choice.along for place in self._numbers(key, source)]
            for name, choice in choices.items()
        }
        self.present: Design = tuple(self._present(name, source) for name in choices)
        for i, (name, choice) in enumerate(choices.items()):
            for end in choice.range:
                design = (*self.present[:i], end, *self.present[i + 1 :])
                changed(plant, self.changes(design), f"{source}: choose.{name} at {end:g}")

    def nearest(self, values: Iterable[float]) -> Design:
        """Nobody buys a tank of 4.28137 m³."""
        ranges = (choice.range for choice in self.choices.values())
        return tuple(
            min(max(float(f"{value:.{DIGITS}g}"), low), high)
            for value, (low, high) in zip(values, ranges, strict=True)
        )

    def changes(self, design: Design) -> dict[str, Any]:
        """A tank keeps its shape, so a stated surface grows with its volume."""
        values: dict[Place, float] = {}
        for name, value, present in zip(self.choices, design, self.present, strict=True):
            values |= dict.fromkeys(self._places[name], value)
            values |= {p: value_at(self._plant, p) * value / present for p in self._along[name]}
        for (*part, key), value in list(values.items()):
            surface = (*part, "surface_m2")
            if key == "volume_m3" and (surface_m2 := value_at(self._plant, surface)):
                growth = value / value_at(self._plant, (*part, key))
                values.setdefault(surface, round(surface_m2 * growth ** (2 / 3), 6))
        return {".".join(place): value for place, value in values.items()}

    def capital_eur(self, design: Design) -> list[float]:
        """For each choice."""
        paid = [size * self._economics.retrofit for size in self.present]
        return [
            choice.eur_per_unit * len(self._places[name]) * max(value - had, 0)
            for (name, choice), value, had in zip(self.choices.items(), design, paid, strict=True)
        ]

    def annuity_eur(self, design: Design) -> float:
        shares = (self._economics.annuity_share(c.years) for c in self.choices.values())
        return sum(s * eur for s, eur in zip(shares, self.capital_eur(design), strict=True))

    def _numbers(self, name: str, source: str) -> list[Place]:
        found = places(self._plant, name, f"{source}: choose")
        if not all(isinstance(value_at(self._plant, place), float) for place in found):
            raise InputError(
                f"{source}: choose: '{name}' must be a number that the plant has, and no count"
            )
        return found

    def _present(self, name: str, source: str) -> float:
        first, *others = {value_at(self._plant, place) for place in self._places[name]}
        if others:
            raise InputError(f"{source}: choose: '{name}' stands for values that differ at present")
        if self._along[name] and not first:
            raise InputError(f"{source}: choose: nothing can grow along '{name}', which is 0")
        return float(first)
