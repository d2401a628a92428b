"""The performance map of a heat pump: a polynomial that is fitted to a table of COPs.

Heat output is a decision, and the map gives the electricity that it takes. The polynomial is of
second order in the two leaving temperatures and describes 1/COP, which is nearly linear in the
temperature lift and so extrapolates safely; the COP itself is a hyperbola.
"""

from functools import lru_cache
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from heatloop.components.roles import WaterTemp
from heatloop.core.numerics.maths import Number, larger

if TYPE_CHECKING:
    from heatloop.components.heat_pump.component import CompressionHeatPump

KELVIN_AT_0_C = 273.15
CARNOT_SHARE, APPROACH_K = 0.5, 4.0
"""The default table: half of Carnot, with the refrigerant 4 K beyond each leaving temperature."""
WORST_FIT_SHARE = 0.2
"""The largest relative error of the fit. A table that is further off has a typing error in it."""
PIVOT_LIFT_K = 50.0
"""The temperature lift at which the correction `lift_share_per_k` has no effect."""
COP_WIDTH = 0.02
"""The MPC rounds off the cap on the COP over this width in 1/COP."""

MapRow = tuple[WaterTemp, WaterTemp, Annotated[float, Field(ge=1, le=30)]]
"""A row of a COP table: the source inlet in °C, the sink outlet in °C and the COP."""


def check_table(pump: "CompressionHeatPump", table: tuple[MapRow, ...]) -> None:
    """Raise `ValueError` for a row of a COP table that is impossible or far off the others."""
    source_c, sink_c, cop = _map_points(table, pump.table_source_drop_k)
    places = [f"cop_table row {i}, {list(row)}," for i, row in enumerate(table, start=1)]
    for place, (inlet_c, outlet_c, row_cop) in zip(places, table, strict=True):
        if outlet_c <= inlet_c - pump.table_source_drop_k:
            raise ValueError(f"{place} lifts no heat; write [source °C, sink °C, COP]")
        if row_cop * (outlet_c - inlet_c) > outlet_c + KELVIN_AT_0_C:
            raise ValueError(f"{place} has a COP above Carnot's; check it")
    fitted = np.maximum(_fitted(pump, source_c, sink_c), 1 / pump.max_cop)
    misses = np.abs(1 / fitted / cop.clip(max=pump.max_cop) - 1)
    if misses.max() > WORST_FIT_SHARE:
        raise ValueError(
            f"{places[misses.argmax()]} lies {misses.max():.0%} off the smooth map through "
            "the table; check it and its neighbours"
        )


def carnot_cop(source_c: Number, sink_c: Number) -> Number:
    """Return the COP of the default table, from the leaving temperatures."""
    condensing_k = sink_c + APPROACH_K + KELVIN_AT_0_C
    return CARNOT_SHARE * condensing_k / (sink_c - source_c + 2 * APPROACH_K)


def power_per_heat(
    pump: "CompressionHeatPump", source_c: Number, sink_c: Number, width: float = 0.0
) -> Number:
    """Return the electricity for a kWh of heat, 1/COP, from the leaving temperatures."""
    share = _fitted(pump, source_c, sink_c) / pump.cop_factor
    if pump.lift_share_per_k:
        share = share * (1 + pump.lift_share_per_k * (sink_c - source_c - PIVOT_LIFT_K))
    return larger(share, 1 / pump.max_cop, width)


def _fitted(pump: "CompressionHeatPump", source_c: Number, sink_c: Number) -> Number:
    """Evaluate the polynomial for 1/COP, without the calibration and the cap on the COP."""
    return surface(_fit(pump.cop_table, pump.table_source_drop_k), source_c, sink_c)


@lru_cache(maxsize=256)
def _fit(table: tuple[MapRow, ...] | None, source_drop_k: float) -> tuple[float, ...]:
    """Fit the polynomial for 1/COP to a table, or to the default one."""
    source_c, sink_c, cop = _map_points(table, source_drop_k)
    return fit_surface(source_c, sink_c, 1 / cop)


def surface(coefficients: tuple[float, ...], source_c: Number, sink_c: Number) -> Number:
    """Evaluate a polynomial that `fit_surface` has found."""
    return sum(c * t for c, t in zip(coefficients, _terms(source_c, sink_c), strict=True))


def fit_surface(source_c: np.ndarray, sink_c: np.ndarray, values: np.ndarray) -> tuple[float, ...]:
    """Fit a polynomial of second order to positive values, with the least relative error.

    Few distinct temperatures determine only its lower orders.
    """
    terms = np.column_stack(np.broadcast_arrays(*_terms(source_c, sink_c)))
    used: list[int] = []
    for term in range(terms.shape[1]):
        if np.linalg.matrix_rank(terms[:, [*used, term]]) > len(used):
            used.append(term)
    fitted = np.zeros(terms.shape[1])
    fitted[used] = np.linalg.lstsq(terms[:, used] / values[:, None], np.ones_like(values))[0]
    return tuple(map(float, fitted))


def _map_points(
    table: tuple[MapRow, ...] | None, source_drop_k: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the source's and the sink's leaving temperature, and the COP."""
    if table:
        source_in_c, sink_c, cop = np.array(table).T
        return source_in_c - source_drop_k, sink_c, cop
    source_c, sink_c = (a.ravel() for a in np.mgrid[0:81:5, 35:121:5].astype(float))
    lifting = sink_c > source_c
    source_c, sink_c = source_c[lifting], sink_c[lifting]
    return source_c, sink_c, carnot_cop(source_c, sink_c)


def _terms(source_c: Number, sink_c: Number) -> tuple[Number, ...]:
    source, sink = source_c / 100, sink_c / 100
    return 1.0, source, sink, source * sink, source * source, sink * sink
