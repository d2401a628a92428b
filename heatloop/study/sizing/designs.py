"""The design space of a sizing: how chosen values change the plant, and what capital they need."""

from collections.abc import Iterable, Mapping
from typing import Any

from heatloop.core.errors import InputError
from heatloop.plant.changes import Place, changed, places, value_at
from heatloop.plant.plant import Plant
from heatloop.study.sizing.file import Choice, Economics

Design = tuple[float, ...]
"""One value for each choice (decision variable), in the order of the sizing file."""

DIGITS = 3
"""The number of significant digits to which a candidate's values are rounded."""


class Designs:
    """The design space of one plant, validated at both ends of each choice's range.

    `present` is the design of the plant as given. `source` names the sizing file in errors.
    """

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
        """Round values to `DIGITS` digits within their ranges: nobody buys a 4.28137 m³ tank."""
        ranges = (choice.range for choice in self.choices.values())
        return tuple(
            min(max(float(f"{value:.{DIGITS}g}"), low), high)
            for value, (low, high) in zip(values, ranges, strict=True)
        )

    def changes(self, design: Design) -> dict[str, Any]:
        """Return the plant overrides, by dotted key, that realise a design.

        The keys in a choice's `along` scale in proportion. A tank keeps its shape, so a stated
        surface grows with its volume to the power 2/3.
        """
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
        """Return the investment for each choice. In a retrofit, only added size costs anything."""
        paid = [size * self._economics.retrofit for size in self.present]
        return [
            choice.eur_per_unit * len(self._places[name]) * max(value - had, 0)
            for (name, choice), value, had in zip(self.choices.items(), design, paid, strict=True)
        ]

    def annuity_eur(self, design: Design) -> float:
        """Return the annual cost of the design's investment, including upkeep."""
        shares = (self._economics.annuity_share(c.years) for c in self.choices.values())
        return sum(s * eur for s, eur in zip(shares, self.capital_eur(design), strict=True))

    def _numbers(self, name: str, source: str) -> list[Place]:
        """Return the places in the plant that a key names, all of which must hold floats."""
        found = places(self._plant, name, f"{source}: choose")
        if not all(isinstance(value_at(self._plant, place), float) for place in found):
            raise InputError(
                f"{source}: choose: '{name}' must be a number that the plant has, and no count"
            )
        return found

    def _present(self, name: str, source: str) -> float:
        """Return a choice's present value, which must be the same in all its places."""
        first, *others = {value_at(self._plant, place) for place in self._places[name]}
        if others:
            raise InputError(f"{source}: choose: '{name}' stands for values that differ at present")
        if self._along[name] and not first:
            raise InputError(f"{source}: choose: nothing can grow along '{name}', which is 0")
        return float(first)
