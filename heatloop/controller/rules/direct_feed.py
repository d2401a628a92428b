"""The loops that feed a zone from hotter tanks, directly or through a heat exchanger."""

import math
from typing import NamedTuple

from heatloop.controller.rules.commands import Commands
from heatloop.controller.rules.unit_flows import Intake, intakes_of, warmest_first
from heatloop.controller.rules.zones import Zone
from heatloop.core.numerics.maths import TINY
from heatloop.core.ports import Port, at_port
from heatloop.core.water import TYPICAL_KJ_KG_K as CP
from heatloop.plant.plant import Plant


class _Exchange(NamedTuple):
    approach_k_kw: float
    """The temperature that is lost for each kW."""
    cold: Port
    """The port whose water is heated."""


class DirectFeed:
    """Commands the transfers into one zone."""

    def __init__(self, plant: Plant, zone: Zone) -> None:
        self._intakes = intakes_of(plant, {n: leg.origin for n, leg in zone.transfers.items()})
        self._exchanges = {
            loop: _Exchange(approach_k_kw, plant.heated_leg(loop).origin)
            for loop, leg in zone.transfers.items()
            if (approach_k_kw := plant.approach_k_kw(leg.vias))
        }

    @property
    def origins(self) -> set[str]:
        """The tanks from which it draws."""
        return {intake.origin.component for intake in self._intakes}

    def approach_k(self, origin: str, heat_kw: float) -> float:
        """Return the temperature that is lost when a tank passes this heat to the zone."""
        loops = (intake.loop for intake in self._intakes if intake.origin.component == origin)
        passed = [self._exchanges[loop] for loop in loops if loop in self._exchanges]
        return heat_kw * min((exchange.approach_k_kw for exchange in passed), default=0.0)

    def feed(
        self,
        step: Commands,
        floors_c: dict[str, float],
        bottom_c: float,
        hot_c: float,
        wanted_kw: float,
    ) -> float:
        """Command the flows that bring up to `wanted_kw` at `hot_c` or more, and return that heat.

        Only the tanks in `floors_c` give heat, and only from water above their floor.
        """
        layers_c, fed_kw = step.estimate.layers_c, 0.0
        for intake in warmest_first(self._intakes, layers_c):
            if (origin := intake.origin.component) not in floors_c:
                continue
            heat_kw, gain_k = self._passed(intake, step, bottom_c, hot_c, wanted_kw - fed_kw)
            usable_kg_s = intake.hot_kg_s(layers_c, max(hot_c, floors_c[origin]))
            flow_kg_s = step.flows[intake.loop] = min(heat_kw / max(CP * gain_k, TINY), usable_kg_s)
            # A tank with consumers is asked for all of it, so that its generators make up for it.
            asked_kw = heat_kw if floors_c[origin] > -math.inf else flow_kg_s * CP * gain_k
            step.gains_kw[origin] -= min(asked_kw, intake.max_kg_s * CP * max(gain_k, 0))
            fed_kw += flow_kg_s * CP * gain_k
        return fed_kw

    def _passed(
        self, intake: Intake, step: Commands, bottom_c: float, hot_c: float, wanted_kw: float
    ) -> tuple[float, float]:
        """Return the heat that a loop can pass on at `hot_c`, and the rise of the heated water."""
        layers_c, heat_kw = step.estimate.layers_c, max(wanted_kw, 0)
        origin_c = at_port(layers_c, intake.origin)
        if not (exchange := self._exchanges.get(intake.loop)):
            return heat_kw, origin_c - bottom_c
        heat_kw = min(heat_kw, max(origin_c - hot_c, 0) / exchange.approach_k_kw)
        gain_k = origin_c - exchange.approach_k_kw * heat_kw - at_port(layers_c, exchange.cold)
        return (heat_kw, gain_k) if gain_k > 0 else (0.0, 0.0)
