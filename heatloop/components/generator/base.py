"""What heat pumps, heaters and boilers have in common: each heats water to a setpoint."""

from typing import ClassVar, Self

from pydantic import Field, model_validator

from heatloop.components.base import Component
from heatloop.components.tank.model import WaterTemp
from heatloop.core.numerics.maths import Number
from heatloop.core.signals import WATER_RANGE_C, Direction, Signal

START_SHARE, STOP_SHARE = 0.5, 0.25
"""It starts when asked for half its minimum load, and stops when asked for less than a quarter."""
TRIPPED_SHARE = "tripped_share"


class HeatGenerator(Component):
    """The flow through it and its outlet setpoint together ask for a heat output."""

    sink: ClassVar[str] = ""
    """The passage whose water it heats."""

    max_heat_kw: float = Field(gt=0, le=1e6)
    max_outlet_c: WaterTemp = 92.0
    min_outlet_c: WaterTemp = 50.0
    """The lowest outlet setpoint."""
    min_flow_kg_s: float = Field(default=0.2, gt=0)
    """Through each passage, while it runs."""
    min_load_share: float = Field(default=0.25, ge=0, le=1)
    min_run_s: float = Field(default=900.0, ge=0)
    min_rest_s: float = Field(default=900.0, ge=0)
    lag_s: float = Field(default=120.0, ge=0)
    """The time constant of its heat output."""

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_outlet_c >= self.max_outlet_c:
            raise ValueError(f"min_outlet_c ({self.min_outlet_c:g}) must be below max_outlet_c")
        return self

    @property
    def min_heat_kw(self) -> float:
        """The minimum load at the rated capacity."""
        return self.min_load_share * self.max_heat_kw

    def most_heat_kw(self, air_temp_c: Number) -> Number:
        """At most `max_heat_kw`."""
        return self.max_heat_kw

    def min_load_kw(self, air_temp_c: Number) -> Number:
        """The minimum load, which is derated with the capacity."""
        return self.min_load_share * self.most_heat_kw(air_temp_c)

    def _signals(self, name: str, power: Signal, *more: Signal) -> list[Signal]:
        outlet_range_c = self.min_outlet_c, self.max_outlet_c
        # What the electricity does not bring into the water, the heat output must.
        heat_sign = 1 - power.heat_sign
        return [
            Signal(f"{name}.heat_kw", 0, self.max_heat_kw, "heat delivered", heat_sign=heat_sign),
            power,
            Signal(f"{name}.outlet_temp_c", *WATER_RANGE_C, "heated water"),
            *more,
            Signal(f"{name}.running_share", 0, 1, "share of the time that it ran"),
            Signal(
                f"{name}.{TRIPPED_SHARE}",
                0,
                1,
                "share of the time that a trip locked it out",
                Direction.STATE,
            ),
            Signal(f"{name}.outlet_set_c", *outlet_range_c, "heated water", Direction.SETPOINT),
        ]
