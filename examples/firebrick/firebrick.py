"""A component of your own, with a state: a firebrick store that electricity heats.

A fan blows air through the bricks and on to a water heat exchanger. Run it with

    heatloop run examples/firebrick/scenario.toml
"""

from typing import ClassVar, Literal

from pydantic import Field

from heatloop.components import (
    Appearance,
    Balance,
    Direction,
    HeatSource,
    OperatingPoint,
    Signal,
    Situation,
    StateVariable,
)

ROOM_C, THERMOSTAT_BAND_K = 15.0, 20.0
USABLE_C = 200.0
"""The rules discharge the bricks down to this temperature."""


class Firebrick(HeatSource):
    """The fields are its keys in the plant file."""

    ports: ClassVar[tuple[str, ...]] = ("",)

    type: Literal["firebrick"]
    max_kw: float = Field(gt=0)
    """The power of its heating elements."""
    capacity_kwh_k: float = Field(gt=0)
    max_temp_c: float = 650.0
    initial_c: float = 100.0
    outlet_c: float = 85.0
    """The fan holds the water's outlet at this temperature, as long as the bricks allow."""
    effectiveness_share: float = Field(default=0.3, gt=0, le=1)
    """The share of the bricks' lead over the inlet that the water can gain."""
    loss_kw_k: float = Field(default=0.004, ge=0)

    def signals(self, name: str) -> list[Signal]:
        max_heat_kw = 10 * self.max_kw
        return [
            Signal(f"{name}.core_temp_c", 0, self.max_temp_c + 50, "temperature of the bricks"),
            Signal(f"{name}.heat_kw", -max_heat_kw, max_heat_kw, "heat delivered", heat_sign=1),
            Signal(f"{name}.power_kw", 0, self.max_kw, "electricity drawn"),
            Signal(f"{name}.power_set_kw", 0, self.max_kw, "charging", Direction.SETPOINT),
        ]

    def state_variables(self) -> list[StateVariable]:
        # A kWh in the bricks is worth what a heat pump would need to make it.
        worth_kwh = 0.4 * self.capacity_kwh_k
        return [StateVariable("core_temp_c", self.initial_c, "brick temperature", worth_kwh)]

    def balance(self, point: OperatingPoint) -> Balance:
        """This one function is its physics in the twin, in the MPC and in the exported FMU."""
        core_c, inlet_c = point["core_temp_c"], point.inlet_c()
        headroom = (self.max_temp_c - core_c) / THERMOSTAT_BAND_K
        power_kw = point["power_set_kw"] * point.max(point.min(headroom, 1, 0.1), 0, 0.1)
        reachable_c = inlet_c + self.effectiveness_share * (core_c - inlet_c)
        outlet_c = point.min(reachable_c, self.outlet_c, width=1.0)
        kept_kw = power_kw - point.heat_kw(outlet_c) - self.loss_kw_k * (core_c - ROOM_C)
        return Balance(
            outlets_c={"": outlet_c},
            power_kw=power_kw,
            rates={"core_temp_c": kept_kw / self.capacity_kwh_k},
        )

    def rule(self, situation: Situation) -> dict[str, float]:
        """Without the MPC, charge with the PV's surplus, and discharge while the tank has room."""
        at = situation.installation
        (loop,) = at.loops()
        has_heat = situation.states["core_temp_c"] > USABLE_C
        has_room = situation.inlet_c() < self.outlet_c - 20
        return {
            "power_set_kw": situation.spare_kw + situation.readings.get(at.signal("power_kw"), 0),
            loop.loop: loop.max_kg_s / 2 if has_heat and has_room else 0.0,
        }

    def appearance(self) -> Appearance:
        return Appearance(headline="core_temp_c", detail=f"{self.max_kw:g} kW", colour="#b5339a")
