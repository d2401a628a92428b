"""Typical sizes, so that IPOPT sees numbers near one whatever the size of the plant."""

from typing import Any, TypeVar

import pyomo.environ as pyo

from heatloop.components.collector.model import Collector
from heatloop.components.generator.base import HeatGenerator
from heatloop.components.process.model import Process
from heatloop.plant.plant import Plant

C = TypeVar("C")

TYPICAL_KJ_KG = 40.0
"""Temperature differences are of the order of 10 K."""
TYPICAL_LOAD_SHARE = 1 / 6
TYPICAL_SOLAR_KW_M2 = 0.4


class Scales:
    """Notes each component's factor in the model's `scaling_factor` suffix, and passes it on."""

    def __init__(self, plant: Plant, model: pyo.ConcreteModel) -> None:
        sizes_kw = [
            *(pump.max_heat_kw for pump in plant.devices_of(HeatGenerator).values()),
            *(process.peak_kw for process in plant.devices_of(Process).values()),
            *(TYPICAL_SOLAR_KW_M2 * c.area_m2 for c in plant.devices_of(Collector).values()),
        ]
        self.power_kw = TYPICAL_LOAD_SHARE * max([*sizes_kw, 1.0])
        self._factors = model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)

    def power(self, component: C) -> C:
        return self.sized(component, self.power_kw)

    def enthalpy(self, component: C) -> C:
        return self.sized(component, TYPICAL_KJ_KG)

    def sized(self, component: C, size: float) -> C:
        key: Any = component
        self._factors.set_value(key, 1 / size, expand=False)
        return component
