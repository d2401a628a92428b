"""Signals: the named values that a plant measures, obeys and records."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from enum import StrEnum

GHI = "weather.ghi_w_m2"
AIR_TEMP = "weather.air_temp_c"
SPOT = "price.spot_eur_mwh"
BUY = "grid.buy_eur_kwh"
SELL = "grid.sell_eur_kwh"
CO2 = "grid.co2_kg_kwh"
IMPORT = "grid.import_kw"
EXPORT = "grid.export_kw"
PUMPS = "pumps.power_kw"

SHARED_COMPONENTS = ("weather", "price", "grid", "pumps")
"""The signal prefixes that every plant has, which no tank, device or loop may take as a name."""

WATER_RANGE_C = (0.0, 120.0)
"""The range of a water temperature's signal. A plant with brine or hotter tanks widens it."""
LIQUID_RANGE_C = (-30.0, 160.0)
"""The temperatures that a plant file may give: from brine to pressurised water."""
CIRCUIT_RANGE_C = (-60.0, 300.0)
"""The range of a temperature outside the tanks, which includes a collector's stagnation."""
PRICE_LIMIT_EUR_KWH = 10.0
AIR_RANGE_C = (-60.0, 60.0)
IRRADIANCE_RANGE_W_M2 = (0.0, 1600.0)
PLANE_IRRADIANCE_RANGE_W_M2 = (0.0, 2500.0)
"""The range on a tilted plane, which gets more than the ground does when it faces the sun."""

_UNITS = {
    "_c": "°C",
    "_kw": "kW",
    "_kg_s": "kg/s",
    "_w_m2": "W/m²",
    "_eur_kwh": "EUR/kWh",
    "_eur_mwh": "EUR/MWh",
    "_kg_kwh": "kg/kWh",
    "_kwh": "kWh",
    "_share": "1",
}

Values = dict[str, float]
"""Signal values by name. NaN stands for a missing one."""


class Direction(StrEnum):
    """The role of a signal: read from the plant, sent to it, or internal to the twin."""

    MEASUREMENT = "measurement"
    SETPOINT = "setpoint"
    STATE = "state"
    """A true value of the twin that is recorded but never sent to the controller."""


@dataclass(frozen=True)
class Signal:
    """One row of the signal table. The name is `<component>.<quantity>_<unit>`."""

    name: str
    min: float
    max: float
    meaning: str
    direction: Direction = Direction.MEASUREMENT
    heat_sign: int = 0
    """+1 for a power that adds heat to the plant's water, -1 for one that takes heat out."""
    own_unit: str | None = None
    """The explicit unit of an FMU's variable, whose name does not end in its unit."""

    @property
    def unit(self) -> str:
        return unit_of(self.name) if self.own_unit is None else self.own_unit


@dataclass(frozen=True, kw_only=True)
class Bit(Signal):
    """A signal that is a truth value, 0 or 1."""

    min: float = 0
    max: float = 1
    is_pulse: bool = False
    """Whether it acts by its rising edge, so that a pulse between two ticks must not be missed."""


def unit_of(name: str) -> str:
    """Return the unit that a signal's name ends in, or `1` if it is dimensionless."""
    return next((unit for suffix, unit in _UNITS.items() if name.endswith(suffix)), "1")


def round_up(limit: float) -> float:
    """Round the upper end of a range up to three significant digits."""
    return float(Context(prec=3, rounding=ROUND_CEILING).create_decimal(f"{limit:.12g}"))


def layer_temp(tank: str, layer: int) -> str:
    """Return the name of the temperature signal of a tank's layer, where 1 is the top."""
    return f"{tank}.layer{layer}_temp_c"


def flow(loop: str) -> str:
    """Return the name of a loop's measured flow."""
    return f"{loop}.flow_kg_s"


def fuel_price(device: str) -> str:
    """Return the name of the price of a device's fuel, which is a signal if it varies."""
    return f"{device}.fuel_eur_kwh"


def flow_set(loop: str) -> str:
    """Return the name of a loop's flow setpoint."""
    return f"{loop}.flow_set_kg_s"


WEATHER_SIGNALS = (
    Signal(GHI, *IRRADIANCE_RANGE_W_M2, "global horizontal irradiance"),
    Signal(AIR_TEMP, *AIR_RANGE_C, "air temperature"),
)
