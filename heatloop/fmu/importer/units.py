"""Units as FMI defines them: powers of the SI base units, a factor and an offset."""

import re
from typing import Any, NamedTuple

from heatloop.components.heat_pump.cop_map import KELVIN_AT_0_C

_BASES = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
_POWER, _FLOW = (("kg", 1), ("m", 2), ("s", -3)), (("kg", 1), ("s", -1))
_ENERGY = (("kg", 1), ("m", 2), ("s", -2))
_TEMP, _IRRADIANCE = (("K", 1),), (("kg", 1), ("s", -3))


class FmuUnit(NamedTuple):
    """A value times `factor`, plus `offset`, is in SI units."""

    powers: tuple[tuple[str, int], ...]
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
    "kg/s": FmuUnit(_FLOW),
    "kg/h": FmuUnit(_FLOW, 1 / 3600),
    "t/h": FmuUnit(_FLOW, 1 / 3.6),
    "W/m2": FmuUnit(_IRRADIANCE),
    "kW/m2": FmuUnit(_IRRADIANCE, 1e3),
    "1": FmuUnit(()),
    "%": FmuUnit((), 0.01),
    "s": FmuUnit((("s", 1),)),
}


def in_ascii(name: str) -> str:
    """As Modelica spells it."""
    return re.sub(r"\^?[2²]", "2", name.strip()).replace("°", "deg")


def find_unit(name: str, definitions: Any = ()) -> FmuUnit | None:
    """The usual meaning of a name, or else what the FMU's unit definitions say of it."""
    if known := UNITS.get(in_ascii(name)):
        return known
    for unit in definitions:
        if unit.name == name and (base := unit.baseUnit) is not None:
            powers = tuple((key, int(getattr(base, key))) for key in _BASES if getattr(base, key))
            return FmuUnit(powers, float(base.factor), float(base.offset)) if base.factor else None
    return None


def conversion(source: FmuUnit, target: FmuUnit) -> tuple[float, float]:
    """The scale and the offset from one unit to another of the same kind."""
    return source.factor / target.factor, (source.offset - target.offset) / target.factor
