"""Unit conversion between an FMU's variables and heatloop's signals.

As in FMI, a unit consists of exponents of the SI base units, a factor and an offset.
"""

import re
from typing import Any, NamedTuple

from heatloop.components.heat_pump.cop_map import KELVIN_AT_0_C

_BASES = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
_POWER, _FLOW = (("kg", 1), ("m", 2), ("s", -3)), (("kg", 1), ("s", -1))
_ENERGY = (("kg", 1), ("m", 2), ("s", -2))
_TEMP, _IRRADIANCE = (("K", 1),), (("kg", 1), ("s", -3))


class FmuUnit(NamedTuple):
    """A unit in FMI's terms: a value times `factor`, plus `offset`, is in SI units."""

    powers: tuple[tuple[str, int], ...]
    """The SI base units with their non-zero exponents."""
    factor: float = 1.0
    offset: float = 0.0


UNITS = {
    "K": FmuUnit(_TEMP),
    "degC": FmuUnit(_TEMP, 1.0, KELVIN_AT_0_C),
    "degF": FmuUnit(_TEMP, 5 / 9, KELVIN_AT_0_C - 32 * 5 / 9),
    "W": FmuUnit(_POWER),
    "kW": FmuUnit(_POWER, 1e3),
    "MW": FmuUnit(_POWER, 1e6),
    "kJ/h": FmuUnit(_POWER, 1 / 3.6),
    "kWh": FmuUnit(_ENERGY, 3.6e6),
    "J": FmuUnit(_ENERGY),
    "kg": FmuUnit((("kg", 1),)),
    "kg/s": FmuUnit(_FLOW),
    "kg/h": FmuUnit(_FLOW, 1 / 3600),
    "t/h": FmuUnit(_FLOW, 1 / 3.6),
    "W/m2": FmuUnit(_IRRADIANCE),
    "kW/m2": FmuUnit(_IRRADIANCE, 1e3),
    "1": FmuUnit(()),
    "%": FmuUnit((), 0.01),
    "s": FmuUnit((("s", 1),)),
}
"""The units that are recognised by name, without a definition in the FMU."""


def in_ascii(name: str) -> str:
    """Return a unit's name in Modelica's ASCII spelling, such as `degC` or `W/m2`."""
    return re.sub(r"\^?[2²]", "2", name.strip()).replace("°", "deg")


def find_unit(name: str, definitions: Any = ()) -> FmuUnit | None:
    """Look a unit up in `UNITS`, then in the FMU's `definitions`; return None if unknown."""
    if known := UNITS.get(in_ascii(name)):
        return known
    for unit in definitions:
        if unit.name == name and (base := unit.baseUnit) is not None:
            powers = tuple((key, int(getattr(base, key))) for key in _BASES if getattr(base, key))
            return FmuUnit(powers, float(base.factor), float(base.offset)) if base.factor else None
    return None


def conversion(source: FmuUnit, target: FmuUnit) -> tuple[float, float]:
    """Return the scale and offset that convert `source` to a `target` of the same dimension."""
    return source.factor / target.factor, (source.offset - target.offset) / target.factor
