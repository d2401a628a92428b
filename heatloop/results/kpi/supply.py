"""The KPIs of the supply's quality, for all consumers together and for each."""

import math
from collections import Counter

import numpy as np

from heatloop.components.roles import Consumer
from heatloop.core.signals import AIR_TEMP
from heatloop.plant.plant import Plant
from heatloop.results.kpi.devices import Column

BAND_TOLERANCE_K = 0.1
"""A supply this close to its band counts as within it."""


class SupplyKpis:
    """Accumulates the time in band and the deficit, over the rows with a demand."""

    def __init__(self, plant: Plant, row_h: float) -> None:
        self._consumers, self._row_h = plant.devices_of(Consumer), row_h
        self._served, self._in_band, self._deficit_k_h = Counter[str](), Counter[str](), 0.0

    def add(self, column: Column) -> None:
        for name, consumer in self._consumers.items():
            has_demand = column(f"{name}.demand_kw") > 0
            supply_c, air_c = (column(s)[has_demand] for s in (f"{name}.supply_temp_c", AIR_TEMP))
            outside_k = consumer.outside_band_k(supply_c, air_c)
            self._served[name] += len(supply_c)
            self._in_band[name] += int(np.count_nonzero(outside_k <= BAND_TOLERANCE_K))
            self._deficit_k_h += consumer.shortfall_k(supply_c, air_c).clip(0).sum() * self._row_h

    def share_of(self, name: str) -> float | None:
        """Return one consumer's time in band, or None if it had no demand or no reading."""
        is_known = self._served[name] and math.isfinite(self._deficit_k_h)
        return self._in_band[name] / self._served[name] if is_known else None

    def result(self) -> dict[str, float | None]:
        served = self._served.total() if math.isfinite(self._deficit_k_h) else 0
        return {
            "supply_in_band_share": self._in_band.total() / served if served else None,
            "supply_deficit_k_h": self._deficit_k_h if served else None,
        }
