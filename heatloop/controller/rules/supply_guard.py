"""The rules' low-temperature override, which predicts whether a supply tank's hot water lasts."""

import math
from dataclasses import dataclass

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.tank.model import Tank
from heatloop.controller.rules.requirement import Requirement
from heatloop.core.signals import Values
from heatloop.core.timebase import STEP_S
from heatloop.core.water import TYPICAL_KJ_KG_K as CP

RESERVE_STEPS = 1.25
"""However dear a kWh is, the tank keeps hot water for this many steps of full demand."""
KEEP_WARM_K = 0.6
"""A top layer this close to the end of the band is not left without heat."""
COVER_STEPS = 10
"""The share of the demand that must be covered is found to one part in so many."""


@dataclass(frozen=True)
class Discharge:
    """A closed-form model of a discharging tank: mixed layers in series, fed by return water."""

    tank: Tank
    layers_c: list[float]
    return_c: float

    def top_c(
        self, seconds: float, draw_kg_s: float, cover_share: float = 0.0, inflow_c: float = 0.0
    ) -> float:
        """Return the top layer's temperature after `seconds` of drawing `draw_kg_s`.

        `cover_share` of the draw is replaced by charging water at `inflow_c`.
        """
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
        """Return a layer's temperature once `exchanged` layer volumes have risen through it.

        In a cascade of mixed layers, the origin of that water has a Poisson distribution.
        """
        weight, temp_c = math.exp(-exchanged), self.return_c
        for distance, origin_c in enumerate(self.layers_c[layer:], start=1):
            temp_c += weight * (origin_c - self.return_c)
            weight *= exchanged / distance
        return temp_c


class SupplyGuard:
    """Predicts a tank's supply temperature in the near term, from its layers and the demand.

    It is built anew in each control step. `drawn_kw` is the heat that other tanks take from it.
    """

    def __init__(
        self,
        need: Requirement,
        tank: Tank,
        layers_c: list[float],
        readings: Values,
        drawn_kw: float = 0.0,
    ) -> None:
        def total(quantity: str, design: float) -> float:
            values = [readings.get(f"{name}.{quantity}") for name in need.consumers]
            return design if None in values else sum(filter(None, values))

        self.drawn_kw, drawn_kg_s = drawn_kw, drawn_kw / (CP * max(need.drop_k, 1.0))
        self.demand_kw = total("heat_kw", need.design_kw) + drawn_kw
        own_kg_s = total("circuit_kg_s", need.design_kg_s)
        self._draw_kg_s = own_kg_s + drawn_kg_s
        self._surge_kg_s = min(own_kg_s + need.jump_kg_s, need.design_kg_s) + drawn_kg_s
        self._lowest_c = need.lowest_c
        self._discharge = Discharge(tank, layers_c, need.lowest_c - need.drop_k)

    @property
    def is_cooling_out(self) -> bool:
        """Whether the top layer is within `KEEP_WARM_K` of the band's lower end, or below it."""
        return self._discharge.layers_c[0] < self._lowest_c + KEEP_WARM_K

    def has_reserve(self, unit: HeatGenerator, is_running: bool) -> bool:
        """Return whether the tank alone bridges the generator's absence if it is not called now.

        The reserve must suffice even if a shift begins at once.
        """
        return (
            self._discharge.top_c(_absence_s(unit, is_running), self._surge_kg_s) >= self._lowest_c
        )

    def bridges_a_rest(self, unit: HeatGenerator, full_c: float) -> bool:
        """Return whether the tank, if full at `full_c`, would bridge the generator's rest."""
        full = Discharge(
            self._discharge.tank, [full_c] * len(self._discharge.layers_c), self._discharge.return_c
        )
        return full.top_c(_absence_s(unit, True), self._surge_kg_s) >= self._lowest_c

    def lacking_kw(self, covered_kw: float, inflow_c: float, lag_s: float) -> float:
        """Return the heat beyond `covered_kw` that is needed to keep the supply in its band."""
        seconds, layers_c = RESERVE_STEPS * STEP_S + lag_s, self._discharge.layers_c
        # With this much heat, the inflow replaces all of the water that the consumers draw.
        full_kw = self._draw_kg_s * CP * (inflow_c - layers_c[-1]) * (len(layers_c) > 1)
        full_kw = max(full_kw, self.demand_kw)
        if covered_kw >= full_kw:
            return 0.0
        for part in range(COVER_STEPS):
            more_kw = (full_kw - covered_kw) * part / COVER_STEPS
            share = (covered_kw + more_kw) / full_kw
            if self._discharge.top_c(seconds, self._draw_kg_s, share, inflow_c) >= self._lowest_c:
                return more_kw
        return full_kw - covered_kw


def _absence_s(unit: HeatGenerator, is_running: bool) -> float:
    """Return the time until a generator's heat would be back if it were not called in this step."""
    steps = max(math.ceil(unit.min_rest_s / STEP_S), 1) if is_running else 1
    return (steps - 1 + RESERVE_STEPS) * STEP_S + unit.lag_s
