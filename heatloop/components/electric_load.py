"""The site's other electricity consumption, which shares the plant's meter."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from heatloop.components.protocol.balance import Balance, OperatingPoint
from heatloop.components.protocol.control import Drift
from heatloop.components.protocol.disturbances import Moment, Surroundings
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.results import Appearance
from heatloop.components.roles import ScheduledDemand
from heatloop.components.schedule import WeeklyPeriod, by_shift, week_minutes
from heatloop.core import palette
from heatloop.core.numerics.maths import Number
from heatloop.core.signals import Signal, Values

MAX_KW = 1e6
"""The end of its signal's range, which cannot depend on an input file."""
SMALLEST_SITE_KW = 0.5


class LoadShift(WeeklyPeriod):
    """A weekly period with its own electric load."""

    power_kw: float = Field(ge=0, le=MAX_KW)


class ElectricLoad(ScheduledDemand):
    """A load that nobody controls. It uses up the site's PV, and adds to the billed peak."""

    series: ClassVar[str] = "load"

    type: Literal["electric_load"]
    power_kw: float = Field(default=0.0, ge=0, le=MAX_KW)
    """The load outside all shifts."""
    shifts: tuple[LoadShift, ...] = ()
    file_factor: float = Field(default=1.0, gt=0, le=1e6)
    """The factor on the values of a load file, which scales a normalised profile to the site."""

    @property
    def peak_kw(self) -> float:
        return max(self._scheduled_kw)

    @property
    def max_demand_kw(self) -> float:
        return MAX_KW / self.file_factor

    @property
    def min_plausible_peak_kw(self) -> float:
        return max(super().min_plausible_peak_kw, SMALLEST_SITE_KW) / self.file_factor

    @property
    def drift(self) -> Drift:
        return Drift(16, "draws", "electricity", ("power_kw",))

    def signals(self, name: str) -> list[Signal]:
        return [Signal(f"{name}.power_kw", 0, MAX_KW, "electricity drawn")]

    def nominal_disturbances(self) -> Values:
        return {"power_kw": self.power_kw}

    def disturbances(self, name: str, surroundings: Surroundings) -> dict[str, np.ndarray]:
        """Follow the schedule, except where a file gives the load."""
        scheduled_kw = by_shift(self.shifts, self._scheduled_kw, week_minutes(surroundings))
        filed_kw = self.file_factor * surroundings.series_kw(name)
        return {"power_kw": np.where(np.isnan(filed_kw), scheduled_kw, filed_kw)}

    def disturbances_at(self, moment: Moment) -> dict[str, Number]:
        return {"power_kw": by_shift(self.shifts, self._scheduled_kw, moment.week_minute)}

    def balance(self, point: OperatingPoint) -> Balance:
        return Balance(power_kw=point["power_kw"])

    @property
    def series_factor(self) -> float:
        return self.file_factor

    def measured_demand_kw(self, at: Installation, readings: Values, before: Values) -> float:
        return readings[at.signal("power_kw")]

    def observe_drift(
        self, at: Installation, readings: Values, before: Values, expected: Values
    ) -> tuple[float, float] | None:
        power = at.signal("power_kw")
        return (readings[power], expected[power]) if expected[power] else None

    def appearance(self) -> Appearance:
        return Appearance(
            headline="power_kw", detail="site load", colour=palette.MUTED, group="site load", rank=7
        )

    @property
    def _scheduled_kw(self) -> list[float]:
        """The load outside the shifts, and then in each shift."""
        return [self.power_kw, *(shift.power_kw for shift in self.shifts)]
