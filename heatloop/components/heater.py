"""Heat generators with one passage: electric heater, boiler, and the base of a user's own."""

from itertools import product
from typing import ClassVar, Literal

from pydantic import Field

from heatloop.components.generator.base import HeatGenerator
from heatloop.core.numerics.maths import Number
from heatloop.core.signals import AIR_RANGE_C, Signal, round_up
from heatloop.plant.grid import PRICE_LIMIT_EUR_KWH


class Heater(HeatGenerator):
    """Its methods are its physics, for the twin, the optimiser, the rules and the FMU alike.

    They get floats, arrays and symbols, so they may use `+ - * / **` and `abs`, but no `if`.
    """

    ports: ClassVar[tuple[str, ...]] = ("",)

    type: str

    def power_kw(self, heat_kw: Number, outlet_c: Number, air_temp_c: Number) -> Number:
        """The electricity that it draws for a heat output; negative if it generates some."""
        return 0.0

    @property
    def power_range_kw(self) -> tuple[float, float]:
        corners = product((self.min_outlet_c, self.max_outlet_c), AIR_RANGE_C)
        powers_kw = [0.0, *(float(self.power_kw(self.max_heat_kw, *c)) for c in corners)]
        # A real one may do worse than its file says, and its reading must still count.
        return 0.0 - round_up(-2 * min(powers_kw)), round_up(2 * max(*powers_kw, 0.5))

    def signals(self, name: str) -> list[Signal]:
        power = Signal(f"{name}.power_kw", *self.power_range_kw, "electricity drawn")
        return self._signals(name, power)


class ElectricHeater(Heater):
    type: Literal["electric_heater"]
    efficiency_share: float = Field(default=0.99, ge=0.1, le=1)
    min_load_share: float = Field(default=0.0, ge=0, le=1)
    min_run_s: float = Field(default=0.0, ge=0)
    min_rest_s: float = Field(default=0.0, ge=0)
    lag_s: float = Field(default=30.0, ge=0)

    def power_kw(self, heat_kw: Number, outlet_c: Number, air_temp_c: Number) -> Number:
        return heat_kw / self.efficiency_share


class Boiler(Heater):
    """Fuel counts by its lower heating value. The defaults are for natural gas."""

    type: Literal["boiler"]
    efficiency_share: float = Field(default=0.92, ge=0.1, le=1.11)
    fuel_eur_kwh: float = Field(default=0.09, ge=0, le=PRICE_LIMIT_EUR_KWH)
    fuel_co2_kg_kwh: float = Field(default=0.201, ge=0, le=2)

    def fuel_kw(self, heat_kw: Number) -> Number:
        return heat_kw / self.efficiency_share

    def signals(self, name: str) -> list[Signal]:
        max_kw = round_up(2 * self.fuel_kw(self.max_heat_kw))
        return [*super().signals(name), Signal(f"{name}.fuel_kw", 0, max_kw, "fuel burnt")]
