"""Waste heat that is available on a schedule or by a file, such as that of a compressor."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from heatloop.components.protocol.balance import Balance, OperatingPoint
from heatloop.components.protocol.control import Situation
from heatloop.components.protocol.disturbances import Moment, Surroundings
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.mpc import Limits
from heatloop.components.protocol.results import Appearance
from heatloop.components.roles import HeatSource, ScheduledDemand, WaterTemp
from heatloop.components.schedule import WeeklyPeriod, by_shift, week_minutes
from heatloop.core import palette
from heatloop.core.numerics.maths import TINY, Number
from heatloop.core.signals import CIRCUIT_RANGE_C, Signal, Values
from heatloop.core.water import TYPICAL_KJ_KG_K as CP

MIN_RISE_K = 2.0
"""The rules run its pump only if the water would be warmed by this much."""
TRICKLE_RISE_K = 3000.0
"""The MPC adds the flow that the peak would warm by this much, which keeps derivatives finite."""


class WasteShift(WeeklyPeriod):
    """A weekly period with its own waste heat."""

    available_kw: float = Field(ge=0, le=1e6)


class WasteHeatSource(HeatSource, ScheduledDemand):
    """Free heat of a limited power and temperature. What its loop does not take is lost."""

    ports: ClassVar[tuple[str, ...]] = ("",)
    kpi_group: ClassVar[str] = "waste_heat"
    initial_flow_share: ClassVar[float] = 0.5
    series: ClassVar[str] = "demand"
    series_rank: ClassVar[int] = 3
    series_remedy: ClassVar[str] = "raise its available_kw in the plant file"

    type: Literal["waste_heat"]
    available_kw: float = Field(default=0.0, ge=0, le=1e6)
    """The heat that is available outside all shifts."""
    max_outlet_c: WaterTemp
    """The hottest water that it can make."""
    shifts: tuple[WasteShift, ...] = ()

    @model_validator(mode="after")
    def _has_heat(self) -> Self:
        if not self.peak_kw:
            raise ValueError("it never has heat; give its highest as available_kw, or add shifts")
        return self

    @property
    def peak_kw(self) -> float:
        return max(self._scheduled_kw)

    @property
    def max_demand_kw(self) -> float:
        return 2 * self.peak_kw

    def outlet_limit_c(self, at: Installation) -> float:
        return min(self.max_outlet_c, super().outlet_limit_c(at))

    def signals(self, name: str) -> list[Signal]:
        max_kw = self.max_demand_kw
        return [
            Signal(f"{name}.available_kw", 0, max_kw, "waste heat on offer"),
            Signal(f"{name}.heat_kw", -max_kw, 1.1 * max_kw, "heat recovered", heat_sign=1),
            Signal(f"{name}.outlet_temp_c", *CIRCUIT_RANGE_C, "outlet temperature"),
        ]

    def nominal_disturbances(self) -> Values:
        return {"available_kw": self.available_kw}

    def disturbances(self, name: str, surroundings: Surroundings) -> dict[str, np.ndarray]:
        """Follow the schedule, except where a file gives the heat."""
        scheduled_kw = by_shift(self.shifts, self._scheduled_kw, week_minutes(surroundings))
        filed_kw = surroundings.series_kw(name)
        return {"available_kw": np.where(np.isnan(filed_kw), scheduled_kw, filed_kw)}

    def disturbances_at(self, moment: Moment) -> dict[str, Number]:
        return {"available_kw": by_shift(self.shifts, self._scheduled_kw, moment.week_minute)}

    def balance(self, point: OperatingPoint) -> Balance:
        inlet_c, trickle_kw_k = point.inlet_c(), self.peak_kw / TRICKLE_RISE_K * point.is_smooth
        offered_k = point["available_kw"] / (CP * point.flow_kg_s() + trickle_kw_k + TINY)
        room_k = point.max(self.max_outlet_c - inlet_c, 0, width=0.3)
        outlet_c = inlet_c + point.min(offered_k, room_k, width=0.3)
        return Balance(outlets_c={"": outlet_c}, outputs={"outlet_temp_c": outlet_c})

    def mpc_limits(self, forecast: Values, air_temp_c: float) -> Limits:
        return Limits(has_flow=forecast["available_kw"] > 0)

    def rule(self, situation: Situation) -> Values:
        """Take all that is on offer, at the highest temperature that the tank accepts."""
        at = situation.installation
        rise_k = self.outlet_limit_c(at) - situation.inlet_c()
        offered_kw = situation.readings.get(at.signal("available_kw"), self.peak_kw)
        (loop,) = at.connections
        flow_kg_s = offered_kw / (CP * loop.capacity_share * max(rise_k, MIN_RISE_K))
        return {loop.loop: flow_kg_s} if rise_k > MIN_RISE_K else {}

    def appearance(self) -> Appearance:
        detail, group = f"{self.peak_kw:g} kW, {self.max_outlet_c:g} °C", "waste heat"
        return Appearance(
            headline="heat_kw", detail=detail, colour=palette.WASTE, group=group, rank=1
        )

    @property
    def _scheduled_kw(self) -> list[float]:
        """The heat outside the shifts, and then in each shift."""
        return [self.available_kw, *(shift.available_kw for shift in self.shifts)]
