"""What the controller believes about the plant, from readings that may be missing or wrong."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from heatloop.controller.plausibility import Plausibility
from heatloop.plant.plant import Plant
from heatloop.plant.signals import Direction, Values


@dataclass(frozen=True)
class Estimate:
    readings: Values
    """The usable ones only."""
    layers_c: Mapping[str, list[float]]
    """Every layer of every tank, from the top."""
    flags: list[str]


class Estimator:
    """Interpolates between a tank's working sensors. With none, the last belief stands."""

    def __init__(self, plant: Plant) -> None:
        self._ranges = {
            signal.name: (signal.min, signal.max)
            for signal in plant.signals(spot_prices=True)
            if signal.direction is Direction.MEASUREMENT
        }
        self._sensors = {
            name: {i: s for i, s in enumerate(tank.layer_signals(name)) if s in self._ranges}
            for name, tank in plant.tanks.items()
        }
        self._plausibility = Plausibility({n: list(s.values()) for n, s in self._sensors.items()})
        self._layers_c = {name: tank.initial_temps_c() for name, tank in plant.tanks.items()}

    def update(self, values: Mapping[str, float | None]) -> Estimate:
        """Null, NaN, values outside a signal's range and doubtful ones are no readings. Zero is."""
        readings = {}
        for name, (lowest, highest) in self._ranges.items():
            value = values.get(name)
            if value is not None and lowest <= value <= highest:
                readings[name] = value

        doubts = self._plausibility.doubts(readings)
        flags = list(
            dict.fromkeys(
                f"{n.partition('.')[0]} has {why} readings" for n, why in sorted(doubts.items())
            )
        )
        if doubts:
            readings = {name: value for name, value in readings.items() if name not in doubts}
        for tank, sensors in self._sensors.items():
            known = {layer: readings[name] for layer, name in sensors.items() if name in readings}
            count = len(self._layers_c[tank])
            if len(known) == count:
                self._layers_c[tank] = list(known.values())
            elif known:
                between = np.interp(range(count), list(known), list(known.values()))
                self._layers_c[tank] = between.tolist()
            if len(known) < len(sensors):
                remedy = "interpolating" if known else "keeping the last temperatures"
                flags.append(f"{tank} lacks readings: {remedy}")
        return Estimate(readings, dict(self._layers_c), flags)


def regroup(layers: list[float], count: int) -> list[float]:
    """The same tank in `count` equal layers, with its heat conserved."""
    pieces = math.lcm(len(layers), count)
    means: list[float] = (
        np.repeat(layers, pieces // len(layers)).reshape(count, -1).mean(1).tolist()
    )
    return means
