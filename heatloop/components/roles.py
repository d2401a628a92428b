"""The roles that a component can have in a plant, and what the plant-wide code may ask of each.

The roles of a dispatchable heat generator are in `generator/base.py`.
"""

from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from heatloop.components.base import Component
from heatloop.components.protocol.balance import Response
from heatloop.components.protocol.control import Situation
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.mpc import Stage
from heatloop.core.numerics.maths import Number
from heatloop.core.signals import WATER_RANGE_C, Signal, Values

WaterTemp = Annotated[float, Field(ge=WATER_RANGE_C[0], le=WATER_RANGE_C[1])]


class HeatSource(Component):
    """A component that heats water, so that a consumer can be supplied from it."""

    heat_signs: ClassVar[tuple[int, ...]] = (1,)
    sink: ClassVar[str] = ""
    """The port whose water it heats."""

    def outlet_limit_c(self, at: Installation) -> float:
        """Return the hottest water that it can make and all its tanks can take."""
        return min(connection.target_max_c for connection in at.loops(self.sink))


class SunFacing(Component):
    """A component with a surface in the sun, and the disturbance `irradiance_w_m2`."""

    tilt_deg: float = Field(default=32.0, ge=0, le=90)
    """The surface's angle from the horizontal."""
    azimuth_deg: float = Field(default=180.0, ge=0, le=360)
    """Its orientation, clockwise from north; 180 faces south."""

    def nominal_disturbances(self) -> dict[str, float]:
        return {"irradiance_w_m2": 0.0}

    def ineffective_keys(self, at: Installation) -> dict[str, str]:
        return {} if self.tilt_deg else {"azimuth_deg": "on a horizontal surface"}


class ScheduledDemand(Component):
    """A component whose demand follows a schedule, or else an input file."""

    series: ClassVar[str]
    """The scenario key that names its input file: `demand` or `load`."""
    series_remedy: ClassVar[str] = "check the file"
    """What to do if the file asks for more than `max_demand_kw`."""

    @property
    def peak_kw(self) -> float:
        """The highest demand of its schedule."""
        raise NotImplementedError

    @property
    def max_demand_kw(self) -> float:
        """The highest demand that an input file may ask for."""
        raise NotImplementedError

    @property
    def min_plausible_peak_kw(self) -> float:
        """A file that never reaches this demand probably has the wrong unit."""
        return self.peak_kw / 100


class HeatConsumer(ScheduledDemand):
    """A consumer of hot water, whose mixing valve sets the flow of its one loop.

    Its supply is to stay within a band. It has the disturbances `demand_kw` and `circuit_kg_s`,
    and the measurements `heat_kw` and `supply_temp_c`.
    """

    ports: ClassVar[tuple[str, ...]] = ("",)
    series: ClassVar[str] = "demand"

    supply_band_c: tuple[WaterTemp, WaterTemp]
    """The mixing valve aims at its middle."""
    margin_k: float = Field(default=0.15, ge=0, le=50)
    """Plans keep the supply so far above the band's lower end, for noise and the model's error."""

    @property
    def target_c(self) -> float:
        """The setpoint of its mixing valve."""
        return sum(self.supply_band_c) / 2

    @property
    def lowest_planned_c(self) -> float:
        """The lowest supply temperature that a plan may have."""
        return min(self.supply_band_c[0] + self.margin_k, self.target_c)

    @property
    def max_flow_kg_s(self) -> float:
        """The highest flow in its circuit."""
        raise NotImplementedError

    @property
    def design_heat_kw(self) -> float:
        return self.peak_kw

    def demands(self) -> list[tuple[float, float]]:
        """Return the duty in kW and the circuit flow in kg/s of each period of its schedule."""
        raise NotImplementedError

    def check_installation(self, at: Installation) -> None:
        super().check_installation(at)
        (loop,) = at.connections
        if loop.origin_max_c <= self.supply_band_c[0]:
            raise ValueError(
                f"supply_band_c lies above max_temp_c of tanks.{loop.origin.component}"
            )


class ElectricStorage(Component):
    """A component that evens out the meter. It has `power_kw` and the setpoint `power_set_kw`."""


class RenewableGenerator(Component):
    """A generator of electricity that follows the weather, up to its setpoint `limit_set_kw`.

    The MPC takes its output as a forecast, and needs no variable for it.
    """

    @property
    def max_kw(self) -> float:
        """The highest feed limit, which no real weather makes it reach."""
        raise NotImplementedError

    def forecast_kw(self, name: str, conditions: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return its output without curtailment, from the plant's disturbances by signal."""
        raise NotImplementedError

    def mpc_decisions(self) -> dict[str, Signal]:
        return {}

    def mpc_equations(self, stage: Stage) -> Response:
        return Response()

    def rule(self, situation: Situation) -> Values:
        return {"limit_set_kw": 0.0 if is_curtailed(situation.buy_price) else self.max_kw}


def is_curtailed(buy_price: Number) -> Number:
    """Selling never costs, so a renewable generator is switched off only when buying pays."""
    return buy_price < 0
