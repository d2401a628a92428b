"""How far the top of a supply tank cools while its consumers draw more than it is given."""

import math
from dataclasses import dataclass

from heatloop.components.tank.model import Tank
from heatloop.core.water import TYPICAL_KJ_KG_K as CP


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
