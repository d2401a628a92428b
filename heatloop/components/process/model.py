"""A process that takes heat from a circuit of its own, behind a mixing valve."""

import re
from datetime import time
from typing import Any, ClassVar, Literal, NamedTuple, Self, get_args

from pydantic import Field, field_validator, model_validator

from heatloop.components.base import Component
from heatloop.components.tank.model import WaterTemp
from heatloop.core import water
from heatloop.core.io.tomlfile import Table
from heatloop.core.numerics.maths import TINY, Number, larger, ramp, smaller
from heatloop.core.signals import WATER_RANGE_C, Direction, Signal, round_up

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?|24:00(?::00)?")


class Shift(Table):
    """A weekly period with its own demand, on the site's clock."""

    days: tuple[Weekday, ...] = Field(default=WEEKDAYS, min_length=1)
    """The days on which it starts."""
    start: time = time(0)
    end: time = time(0)
    """At or before `start`, it ends on the next day."""
    duty_kw: float = Field(ge=0, le=1e6)
    flow_l_h: float | None = Field(default=None, gt=0, le=1e8)
    """By default that of the process."""

    @field_validator("days", mode="before")
    @classmethod
    def _short_names(cls, days: Any) -> Any:
        short = dict(zip(_DAY_NAMES, WEEKDAYS, strict=True))
        names = (str(day).lower() for day in (days if isinstance(days, list | tuple) else [days]))
        return [short.get(name, name) for name in names]

    @field_validator("start", "end", mode="before")
    @classmethod
    def _time_of_day(cls, value: Any) -> time:
        """pydantic would read `start = 6` as six seconds past midnight, and refuse "24:00"."""
        clock = _CLOCK.fullmatch(str(value).strip())
        if not clock:
            raise ValueError(f'should be a time on the site\'s clock, such as "06:00", not {value}')
        return time(int(clock[1] or 0), int(clock[2] or 0))


class Heating(Table):
    """Space heating: demand that grows as the air gets colder, and brings its own flow."""

    kw_per_k: float = Field(gt=0, le=1e5)
    return_c: WaterTemp
    below_c: float = Field(default=15.0, ge=-20, le=40)
    design_air_c: float = Field(default=-12.0, ge=-60, le=20)
    """It grows no further in colder air."""

    def demand_kw(self, air_temp_c: Number) -> Number:
        return self.kw_per_k * ramp(self.below_c - larger(air_temp_c, self.design_air_c))


class Process(Component):
    ports: ClassVar[tuple[str, ...]] = ("",)

    type: Literal["process"]
    duty_kw: float = Field(ge=0, le=1e6)
    """The demand outside all shifts. At zero, the circuit's pump stops."""
    flow_l_h: float = Field(gt=0, le=1e8)
    supply_band_c: tuple[WaterTemp, WaterTemp]
    """The mixing valve aims at its middle."""
    margin_k: float = Field(default=0.15, ge=0, le=50)
    """Plans keep the supply so far above the band's lower end, for noise and the model's error."""
    min_return_c: WaterTemp = 40.0
    """The process cools its water no further, so a cold supply delivers less than the duty."""
    shifts: tuple[Shift, ...] = ()
    """Where they overlap, the later one counts."""
    heating: Heating | None = None
    movable_kw: float = Field(default=0.0, ge=0, le=1e6)
    """So much of its demand may be met earlier or later, by up to `window_h`."""
    window_h: float = Field(default=2.0, ge=0.25, le=48)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        low_c, high_c = self.supply_band_c
        if not self.min_return_c < low_c < high_c:
            raise ValueError(
                f"supply_band_c must be [low, high], both above min_return_c ({self.min_return_c})"
            )
        if self.heating and not self.min_return_c <= self.heating.return_c < low_c:
            raise ValueError("heating.return_c must lie between min_return_c and supply_band_c")
        for shift, (duty_kw, flow_kg_s) in enumerate(self.demands()):
            if duty_kw + min(self.movable_kw, duty_kw) > (max_kw := self._carried_kw(flow_kg_s)):
                place = f" in shift {shift}" * bool(shift) + " with movable_kw" * bool(
                    self.movable_kw
                )
                raise ValueError(
                    f"a duty of {duty_kw:g} kW{place} needs more flow: cooled to min_return_c, "
                    f"flow_l_h gives at most {max_kw:.4g} kW"
                )
        return self

    @property
    def target_c(self) -> float:
        return sum(self.supply_band_c) / 2

    @property
    def target_kj_kg(self) -> float:
        return float(water.enthalpy_kj_kg(self.target_c))

    @property
    def max_flow_kg_s(self) -> float:
        scheduled_kg_s = max(flow_kg_s for _, flow_kg_s in self.demands())
        return float(scheduled_kg_s + self.heating_kg_s(self._design_heating_kw))

    @property
    def peak_kw(self) -> float:
        return max(self.demands())[0] + self._design_heating_kw

    @property
    def max_ahead_kwh(self) -> float:
        return self.movable_kw * self.window_h

    @property
    def _design_heating_kw(self) -> float:
        return float(self.heating.demand_kw(self.heating.design_air_c)) if self.heating else 0.0

    def heating_kg_s(self, heat_kw: Number) -> Number:
        """The flow that carries so much space heating."""
        if not self.heating:
            return 0.0
        return heat_kw / (self.target_kj_kg - water.enthalpy_kj_kg(self.heating.return_c))

    @property
    def max_demand_kw(self) -> float:
        """What its circuit can carry, and its signals can show."""
        return min(self._carried_kw(self.max_flow_kg_s), self._plausible_kw)

    @property
    def _plausible_kw(self) -> float:
        """Twice the largest planned demand, so that a surge is still a plausible reading."""
        return 2 * self.peak_kw

    def _carried_kw(self, flow_kg_s: float) -> float:
        return float(flow_kg_s * (self.target_kj_kg - water.enthalpy_kj_kg(self.min_return_c)))

    def demands(self) -> list[tuple[float, float]]:
        """Duty in kW and circuit flow in kg/s: outside the shifts, then in each shift."""
        kg_s_per_l_h = water.density_kg_m3(self.target_c) / 3.6e6
        periods = [(self.duty_kw, self.flow_l_h)]
        periods += [(shift.duty_kw, shift.flow_l_h or self.flow_l_h) for shift in self.shifts]
        return [(duty_kw, l_h * kg_s_per_l_h if duty_kw else 0.0) for duty_kw, l_h in periods]

    def signals(self, name: str) -> list[Signal]:
        max_kw, max_kg_s = self._plausible_kw, round_up(2 * self.max_flow_kg_s)
        own = [
            Signal(f"{name}.demand_kw", 0, max_kw, "heat asked for", Direction.STATE),
            Signal(f"{name}.circuit_kg_s", 0, max_kg_s, "flow behind the mixing valve"),
            Signal(f"{name}.heat_kw", 0, max_kw, "heat taken", heat_sign=-1),
            Signal(f"{name}.supply_temp_c", *WATER_RANGE_C, "supply behind the mixing valve"),
            Signal(f"{name}.return_temp_c", *WATER_RANGE_C, "return temperature"),
        ]
        if not self.movable_kw:
            return own
        extra_kw, ahead_kwh = self.movable_kw, self.max_ahead_kwh
        return [
            *own,
            Signal(f"{name}.ahead_kwh", -ahead_kwh, ahead_kwh, "heat taken before it is due"),
            Signal(
                f"{name}.extra_set_kw",
                -extra_kw,
                extra_kw,
                "heat to take beyond the demand",
                Direction.SETPOINT,
            ),
        ]


class Draw(NamedTuple):
    """How a process is being served."""

    flow_kg_s: Number
    """From the tank; the rest of the circuit's flow is its own return."""
    supply_kj_kg: Number
    return_kj_kg: Number


def draw(
    process: Process,
    tank_kj_kg: Number,
    demand_kw: Number,
    circuit_kg_s: Number,
    width_kj_kg: float = 0.0,
) -> Draw:
    """The mixing valve blends in return water while the tank is hotter than its target."""
    excess = ramp(tank_kj_kg - process.target_kj_kg, width_kj_kg)
    supply = tank_kj_kg - excess
    usable = ramp(supply - water.enthalpy_kj_kg(process.min_return_c), width_kj_kg)
    wanted = demand_kw / (circuit_kg_s + TINY)
    # The outer ramp keeps a rounded corner from making a small drop negative.
    drop = ramp(smaller(usable, wanted, width_kj_kg), width_kj_kg)
    return Draw(circuit_kg_s * (drop + TINY) / (drop + excess + TINY), supply, supply - drop)
