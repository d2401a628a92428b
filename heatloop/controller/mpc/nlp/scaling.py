"""Scaling of the NLP, so that IPOPT sees numbers near one whatever the size of the plant."""

from typing import Any, TypeVar

import pyomo.environ as pyo

from heatloop.components.protocol.mpc import TYPICAL_KJ_KG
from heatloop.core.signals import Signal
from heatloop.plant.plant import Plant

C = TypeVar("C")

TYPICAL_K = 10.0
TYPICAL_LOAD_SHARE = 1 / 6
"""The plant's typical power is this share of the design heat of its largest device."""


class Scales:
    """Records scaling factors in the Pyomo model's `scaling_factor` suffix.

    Each method takes a variable or a constraint and returns it, so that it can wrap a declaration.
    """

    def __init__(self, plant: Plant, model: pyo.ConcreteModel) -> None:
        sizes_kw = [device.design_heat_kw for device in plant.devices.values()]
        self.power_kw = TYPICAL_LOAD_SHARE * max([*sizes_kw, 1.0])
        self._factors = model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)

    def power(self, component: C) -> C:
        return self.sized(component, self.power_kw)

    def enthalpy(self, component: C) -> C:
        return self.sized(component, TYPICAL_KJ_KG)

    def like(self, component: C, signal: Signal) -> C:
        """Scale by a signal's unit if that is a power, an energy or a temperature, and otherwise
        by the signal's range."""
        by_unit = {"kW": self.power_kw, "kWh": self.power_kw, "°C": TYPICAL_K}
        return self.sized(component, by_unit.get(signal.unit, signal.max - signal.min) or 1.0)

    def sized(self, component: C, size: float) -> C:
        """Scale a variable or a constraint whose typical magnitude is `size`."""
        key: Any = component
        self._factors.set_value(key, 1 / size, expand=False)
        return component
