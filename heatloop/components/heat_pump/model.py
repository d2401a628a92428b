"""Heat pumps on water and on air, with a polynomial map fitted to a table.

Heat output is a decision, and the map gives the electricity that it takes. The polynomial is of
second order in the two leaving temperatures and describes 1/COP, which is nearly linear in the
temperature lift and so extrapolates safely; the COP itself is a hyperbola.
"""

from functools import lru_cache
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from heatloop.components.base import Replaceable
from heatloop.components.generator.base import HeatGenerator
from heatloop.components.heater import Heater
from heatloop.components.tank.model import WaterTemp
from heatloop.core.numerics.maths import Number, larger, ramp, smaller
from heatloop.core.signals import WATER_RANGE_C, Signal

KELVIN_AT_0_C = 273.15
CARNOT_SHARE, APPROACH_K = 0.5, 4.0
"""The default table: half of Carnot, with the refrigerant 4 K beyond each leaving temperature."""
WORST_FIT_SHARE = 0.2
"""A table that the polynomial misses by more than this has a typing error in it."""
PIVOT_LIFT_K = 50.0
COP_WIDTH = 0.02
"""Rounds off the cap on the COP, where an optimiser needs that."""
RATED_AIR_C, FROSTIEST_AIR_C, FROST_RANGE_K = 7.0, 1.0, 5.0

MapRow = tuple[
    Annotated[float, Field(ge=-30, le=WATER_RANGE_C[1])],
    WaterTemp,
    Annotated[float, Field(ge=1, le=30)],
]


class CompressionHeatPump(HeatGenerator):
    """A heat generator with a COP map."""

    max_cop: float = Field(default=8.0, gt=1, le=30)
    cop_table: tuple[MapRow, ...] | None = Field(default=None, min_length=1)
    """Rows of source inlet °C, sink outlet °C and COP, as on a data sheet, or a file of them."""
    table_source_drop_k: float = Field(default=5.0, ge=0, le=30)
    """How much the source cools at the table's rating points."""
    cop_factor: float = Field(default=1.0, ge=0.2, le=3)
    lift_share_per_k: float = Field(default=0.0, ge=-0.015, le=0.015)
    """These correct the map to a real machine: its COP at a lift of 50 K, and how much more
    electricity it draws with each further kelvin."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cop_table:
            self._check_table(self.cop_table)
        return self

    def _check_table(self, table: tuple[MapRow, ...]) -> None:
        source_c, sink_c, cop = _map_points(table, self.table_source_drop_k)
        places = [f"cop_table row {i}, {list(row)}," for i, row in enumerate(table, start=1)]
        for place, (inlet_c, outlet_c, row_cop) in zip(places, table, strict=True):
            if outlet_c <= inlet_c - self.table_source_drop_k:
                raise ValueError(f"{place} lifts no heat; write [source °C, sink °C, COP]")
            if row_cop * (outlet_c - inlet_c) > outlet_c + KELVIN_AT_0_C:
                raise ValueError(f"{place} has a COP above Carnot's; check it")
        fitted = np.maximum(_fitted(self, source_c, sink_c), 1 / self.max_cop)
        misses = np.abs(1 / fitted / cop.clip(max=self.max_cop) - 1)
        if misses.max() > WORST_FIT_SHARE:
            raise ValueError(
                f"{places[misses.argmax()]} lies {misses.max():.0%} off the smooth map through "
                "the table; check it and its neighbours"
            )

    @property
    def coefficients(self) -> tuple[float, ...]:
        """Of `_terms`. A table with few distinct temperatures determines only the lower orders."""
        return _fit(self.cop_table, self.table_source_drop_k)


class HeatPump(CompressionHeatPump, Replaceable):
    """Water to water."""

    ports: ClassVar[tuple[str, ...]] = ("source", "sink")
    sink: ClassVar[str] = "sink"

    type: Literal["heat_pump"]
    min_source_c: WaterTemp = 5.0
    """Frost protection: the source water leaves no colder."""

    def signals(self, name: str) -> list[Signal]:
        return self._signals(
            name,
            Signal(f"{name}.power_kw", 0, self.max_heat_kw, "electricity drawn", heat_sign=1),
            Signal(f"{name}.source_outlet_temp_c", *WATER_RANGE_C, "source outlet temperature"),
        )


class AirHeatPump(CompressionHeatPump, Heater):
    type: Literal["air_heat_pump"]
    max_outlet_c: WaterTemp = 70.0
    min_outlet_c: WaterTemp = 30.0
    derating_share_per_k: float = Field(default=0.02, ge=0, le=0.1)
    """Of `max_heat_kw`, lost for each kelvin that the air is below 7 °C."""
    defrost_share: float = Field(default=0.1, ge=0, le=1)
    """The electricity that defrosting adds at worst, near 1 °C."""

    def power_kw(self, heat_kw: Number, outlet_c: Number, air_temp_c: Number) -> Number:
        frost = 1 / (1 + ((air_temp_c - FROSTIEST_AIR_C) / FROST_RANGE_K) ** 4)
        share = power_per_heat(self, air_temp_c - self.table_source_drop_k, outlet_c, COP_WIDTH)
        return heat_kw * smaller(share * (1 + self.defrost_share * frost), 1.0, COP_WIDTH)

    def most_heat_kw(self, air_temp_c: Number) -> Number:
        lost = self.derating_share_per_k * ramp(RATED_AIR_C - air_temp_c)
        return self.max_heat_kw * ramp(1 - lost)


def carnot_cop(source_c: Number, sink_c: Number) -> Number:
    """The COP of the default table, from the leaving temperatures."""
    condensing_k = sink_c + APPROACH_K + KELVIN_AT_0_C
    return CARNOT_SHARE * condensing_k / (sink_c - source_c + 2 * APPROACH_K)


def power_per_heat(
    pump: CompressionHeatPump, source_c: Number, sink_c: Number, width: float = 0.0
) -> Number:
    """1/COP, from the leaving temperatures."""
    share = _fitted(pump, source_c, sink_c) / pump.cop_factor
    if pump.lift_share_per_k:
        share = share * (1 + pump.lift_share_per_k * (sink_c - source_c - PIVOT_LIFT_K))
    return larger(share, 1 / pump.max_cop, width)


def _fitted(pump: CompressionHeatPump, source_c: Number, sink_c: Number) -> Number:
    return sum(c * t for c, t in zip(pump.coefficients, _terms(source_c, sink_c), strict=True))


@lru_cache(maxsize=256)
def _fit(table: tuple[MapRow, ...] | None, source_drop_k: float) -> tuple[float, ...]:
    source_c, sink_c, cop = _map_points(table, source_drop_k)
    terms = np.column_stack(np.broadcast_arrays(*_terms(source_c, sink_c)))
    used: list[int] = []
    for term in range(terms.shape[1]):
        if np.linalg.matrix_rank(terms[:, [*used, term]]) > len(used):
            used.append(term)
    fitted = np.zeros(terms.shape[1])
    # Each row is weighted by its COP, so that the relative error is what is least.
    fitted[used] = np.linalg.lstsq(terms[:, used] * cop[:, None], np.ones_like(cop))[0]
    return tuple(map(float, fitted))


def _map_points(
    table: tuple[MapRow, ...] | None, source_drop_k: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The source's and the sink's leaving temperature, and the COP."""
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
