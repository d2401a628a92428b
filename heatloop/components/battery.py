"""A battery behind the plant's meter."""

import math
from typing import Literal

from pydantic import Field

from heatloop.components.base import Component
from heatloop.core.numerics.maths import Number, ramp
from heatloop.core.signals import Direction, Signal


class Battery(Component):
    type: Literal["battery"]
    capacity_kwh: float = Field(gt=0, le=1e7)
    """The usable part."""
    max_kw: float = Field(gt=0, le=1e6)
    """At its terminals, either way."""
    round_trip_share: float = Field(default=0.9, ge=0.1, le=1)
    initial_share: float = Field(default=0.5, ge=0, le=1)

    @property
    def one_way_share(self) -> float:
        return math.sqrt(self.round_trip_share)

    def signals(self, name: str) -> list[Signal]:
        range_kw = -self.max_kw, self.max_kw
        return [
            Signal(f"{name}.power_kw", *range_kw, "charging; negative while it discharges"),
            Signal(f"{name}.stored_kwh", 0, self.capacity_kwh, "electricity held"),
            Signal(f"{name}.power_set_kw", *range_kw, "charging", Direction.SETPOINT),
        ]


def storing_kw(battery: Battery, power_kw: Number, width_kw: float = 0.0) -> Number:
    """How fast its content grows."""
    share = battery.one_way_share
    return share * power_kw - (1 / share - share) * ramp(-power_kw, width_kw)
