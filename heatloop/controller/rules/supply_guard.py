"""Whether the hot water in a supply tank lasts: the low-temperature override of the rules."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.roles import (
    HeatConsumer,
)
from heatloop.components.tank.model import Tank
from heatloop.controller.estimation.estimator import Estimate
from heatloop.core.timebase import STEP_S
from heatloop.core.water import TYPICAL_KJ_KG_K as CP

RESERVE_STEPS = 1.25
"""However dear a kWh is, the tank keeps hot water for this many steps of full demand."""
KEEP_WARM_K = 0.6
"""A top layer this close to the end of the band is not left without heat."""
COVER_STEPS = 10
"""The share of the demand that must be covered is found to one part in so many."""


@dataclass(frozen=True)
class Consumers:
    """The processes that one tank supplies."""

    processes: Mapping[str, HeatConsumer]
    lowest_c: float
    """The supply temperature that satisfies them all."""
    target_c: float
    design_kw: float
    design_kg_s: float
    jump_kg_s: float
    """How much their flow can rise at once, when a shift begins."""

    @classmethod
    def of(cls, processes: Mapping[str, HeatConsumer]) -> Self:
        users = processes.values()
        scheduled_kg_s = [[flow for _, flow in process.demands()] for process in users]
        return cls(
            processes,
            max(process.supply_band_c[0] for process in users),
            max(process.target_c for process in users),
            sum(process.peak_kw for process in users),
            sum(process.max_flow_kg_s for process in users),
            sum(max(flows) - min(flows) for flows in scheduled_kg_s),
        )

    @property
    def drop_k(self) -> float:
        """From supply to return, at the design demand."""
        return self.design_kw / (CP * self.design_kg_s) if self.design_kg_s else 0.0


@dataclass(frozen=True)
class Discharge:
    """A tank as a cascade of mixed layers, with return water entering at its bottom."""

    tank: Tank
    layers_c: list[float]
    return_c: float

    def top_c(
        self, seconds: float, draw_kg_s: float, cover_share: float = 0.0, inflow_c: float = 0.0
    ) -> float:
        """The top layer after so long, if `cover_share` of the draw is replaced at `inflow_c`."""
        tank, top_c = self.tank, self.layers_c[0]
        exchanged = draw_kg_s * seconds * len(self.layers_c) / tank.mass_kg
        lost_k = tank.loss_kw_k * (top_c - tank.room_temp_c) * seconds / (tank.mass_kg * CP)
        if not cover_share:
            return self._risen_c(0, exchanged) - lost_k
        if len(self.layers_c) == 1:  # the generator heats the tank's own water, not the return
            inflow_c = top_c
        # The water that has reached the second layer by the end stands for all that rises from it.
        below_c = self._risen_c(1, (1 - cover_share) * exchanged)
        mix_c, renewed = below_c + cover_share * (inflow_c - below_c), -math.expm1(-exchanged)
        return top_c + renewed * (mix_c - top_c) - lost_k * (renewed / exchanged if renewed else 1)

    def _risen_c(self, layer: int, exchanged: float) -> float:
        """A layer's temperature once so many layers of water have risen through it.

        In a cascade of mixed layers, the origin of that water has a Poisson distribution.
        """
        weight, temp_c = math.exp(-exchanged), self.return_c
        for distance, origin_c in enumerate(self.layers_c[layer:], start=1):
            temp_c += weight * (origin_c - self.return_c)
            weight *= exchanged / distance
        return temp_c


class SupplyGuard:
    """The outlook for one step, from the present layers and the present demand."""

    def __init__(
        self, consumers: Consumers, tank: Tank, layers_c: list[float], estimate: Estimate
    ) -> None:
        users, readings = consumers.processes.items(), estimate.readings
        self.demand_kw = sum(readings.get(f"{name}.heat_kw", p.peak_kw) for name, p in users)
        self._draw_kg_s = sum(readings.get(f"{n}.circuit_kg_s", p.max_flow_kg_s) for n, p in users)
        self._surge_kg_s = min(self._draw_kg_s + consumers.jump_kg_s, consumers.design_kg_s)
        self._lowest_c = consumers.lowest_c
        self._tank = Discharge(tank, layers_c, consumers.lowest_c - consumers.drop_k)

    @property
    def is_cooling_out(self) -> bool:
        return self._tank.layers_c[0] < self._lowest_c + KEEP_WARM_K

    def has_reserve(self, unit: HeatGenerator, is_running: bool) -> bool:
        """Whether the tank alone bridges the time for which the unit would be missing, even if a
        shift began now."""
        return self._tank.top_c(_absence_s(unit, is_running), self._surge_kg_s) >= self._lowest_c

    def bridges_a_rest(self, unit: HeatGenerator, full_c: float) -> bool:
        """Whether the tank would have that reserve if it were full at this temperature."""
        full = Discharge(self._tank.tank, [full_c] * len(self._tank.layers_c), self._tank.return_c)
        return full.top_c(_absence_s(unit, True), self._surge_kg_s) >= self._lowest_c

    def lacking_kw(self, covered_kw: float, inflow_c: float, lag_s: float) -> float:
        """The heat beyond `covered_kw` without which the supply would soon leave its band."""
        seconds, layers_c = RESERVE_STEPS * STEP_S + lag_s, self._tank.layers_c
        # With this much heat, the inflow replaces all of the water that the consumers draw.
        full_kw = self._draw_kg_s * CP * (inflow_c - layers_c[-1]) * (len(layers_c) > 1)
        full_kw = max(full_kw, self.demand_kw)
        if covered_kw >= full_kw:
            return 0.0
        for part in range(COVER_STEPS):
            more_kw = (full_kw - covered_kw) * part / COVER_STEPS
            share = (covered_kw + more_kw) / full_kw
            if self._tank.top_c(seconds, self._draw_kg_s, share, inflow_c) >= self._lowest_c:
                return more_kw
        return full_kw - covered_kw


def _absence_s(unit: HeatGenerator, is_running: bool) -> float:
    """The time until its heat would be back, if it were not called in this step."""
    steps = max(math.ceil(unit.min_rest_s / STEP_S), 1) if is_running else 1
    return (steps - 1 + RESERVE_STEPS) * STEP_S + unit.lag_s
