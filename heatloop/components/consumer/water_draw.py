"""Draws of hot water, such as taps or cleaning, which fresh water replaces."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from heatloop.components.consumer.circuit import Circuit
from heatloop.components.protocol.control import Drift
from heatloop.components.protocol.disturbances import Surroundings
from heatloop.components.protocol.results import Appearance
from heatloop.components.roles import HeatConsumer
from heatloop.components.schedule import WeeklyPeriod
from heatloop.core import palette


class DrawShift(WeeklyPeriod):
    """A weekly period with its own draw."""

    flow_l_h: float = Field(ge=0, le=1e8)


class WaterDraw(Circuit, HeatConsumer):
    """A draw behind a thermostatic mixer. As much fresh water enters the tank as leaves it."""

    kpi_group: ClassVar[str] = "process"
    recirculates: ClassVar[bool] = False
    series_rank: ClassVar[int] = 1
    series_remedy: ClassVar[str] = "raise its flow_l_h in the plant file"

    type: Literal["water_draw"]
    flow_l_h: float = Field(default=0.0, ge=0, le=1e8)
    """The draw outside all shifts, at the middle of the supply band."""
    cold_c: float = Field(default=10.0, ge=0, le=100)
    """The temperature at which fresh water enters."""
    shifts: tuple[DrawShift, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        low_c, high_c = self.supply_band_c
        if not self.cold_c < low_c < high_c:
            raise ValueError(
                f"supply_band_c must be [low, high], both above cold_c ({self.cold_c})"
            )
        if not self.peak_kw:
            raise ValueError("it never draws; give its highest flow as flow_l_h, or add shifts")
        return self

    @property
    def periods(self) -> tuple[DrawShift, ...]:
        return self.shifts

    @property
    def return_limit_c(self) -> float:
        return self.cold_c

    @property
    def drift(self) -> Drift:
        return super().drift._replace(disturbances=("demand_kw", "circuit_kg_s"))

    def demands(self) -> list[tuple[float, float]]:
        flows_l_h = self.flow_l_h, *(shift.flow_l_h for shift in self.shifts)
        flows_kg_s = map(self._mass_flow_kg_s, flows_l_h)
        return [(self._carried_kw(flow, self.target_c), flow) for flow in flows_kg_s]

    def appearance(self) -> Appearance:
        return self._drawn_as("hot water", palette.MUTED)

    def _filed_kg_s(self, name: str, surroundings: Surroundings) -> np.ndarray:
        return np.asarray(surroundings.series_kw(name) / self._carried_kw(1.0, self.target_c))
