"""A heat pump's capacity by its temperatures, and the effect of part load on its COP."""

from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from heatloop.components.heat_pump.cop_map import WORST_FIT_SHARE, fit_surface, surface
from heatloop.components.roles import WaterTemp
from heatloop.core.numerics.maths import Number, larger, polynomial, smaller

CapacityRow = tuple[WaterTemp, WaterTemp, Annotated[float, Field(gt=0, le=1e6)]]
"""A row of a capacity table: the source inlet in °C, the sink outlet in °C and the heat in kW."""
PartLoadRow = tuple[Annotated[float, Field(gt=0, le=1)], Annotated[float, Field(ge=0.3, le=2)]]
"""A row of a part-load table: the share of the capacity, and the factor on the COP there."""

EXTRAPOLATED_K = 5.0
"""So far beyond its table the capacity follows the fit, and further out it stays as it is there."""
MIN_CAPACITY_SHARE = 0.2
"""The lowest capacity, as a share of the table's lowest."""


def capacity_kw(
    table: tuple[CapacityRow, ...], source_c: Number, sink_c: Number, width_k: float = 0.0
) -> Number:
    """Return the heat output at full load, from the source inlet and the sink outlet."""
    coefficients, lowest, highest = _capacity_fit(table)
    source_c, sink_c = (
        smaller(larger(temp_c, low - EXTRAPOLATED_K, width_k), high + EXTRAPOLATED_K, width_k)
        for temp_c, low, high in zip((source_c, sink_c), lowest, highest, strict=False)
    )
    floor_kw = MIN_CAPACITY_SHARE * lowest[2]
    return larger(surface(coefficients, source_c, sink_c), floor_kw, 0.05 * floor_kw * width_k)


def check_capacities(table: tuple[CapacityRow, ...]) -> None:
    """Raise `ValueError` for a row of a capacity table that lies far off the others."""
    misses = [
        abs(capacity_kw(table, source, sink) / heat_kw - 1) for source, sink, heat_kw in table
    ]
    if max(misses) > WORST_FIT_SHARE:
        row = int(np.argmax(misses))
        raise ValueError(
            f"capacity_table row {row + 1}, {list(table[row])}, lies {max(misses):.0%} off the "
            "smooth map through the table; check it and its neighbours"
        )


def part_load_factor(table: tuple[PartLoadRow, ...], load_share: Number, width: float) -> Number:
    """Return the factor on the electricity at a share of the capacity. At full load it is 1."""
    coefficients, lowest_share = _part_load_fit(table)
    return polynomial(coefficients, 1 - smaller(larger(load_share, lowest_share, width), 1, width))


@lru_cache(maxsize=256)
def _capacity_fit(
    table: tuple[CapacityRow, ...],
) -> tuple[tuple[float, ...], list[float], list[float]]:
    """Return the polynomial's coefficients, and the lowest and the highest of each column."""
    rows = np.array(table)
    return fit_surface(*rows.T), rows.min(axis=0).tolist(), rows.max(axis=0).tolist()


@lru_cache(maxsize=256)
def _part_load_fit(table: tuple[PartLoadRow, ...]) -> tuple[tuple[float, ...], float]:
    """Fit the electricity's factor as a polynomial of at most third order in the unused share."""
    shares, factors = np.array(table).T
    orders = np.arange(1, min(len({*shares.tolist()} - {1.0}), 3) + 1)
    fitted = np.linalg.lstsq((1 - shares)[:, None] ** orders, 1 / factors - 1)[0]
    return (1.0, *fitted.tolist()), float(shares.min())
