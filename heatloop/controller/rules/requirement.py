"""What a group of consumers requires of its tank: a temperature, a load and a flow."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from heatloop.components.generator.base import HeatGenerator
from heatloop.components.roles import Conduit, Consumer
from heatloop.core.ports import Port
from heatloop.core.signals import AIR_RANGE_C, Values
from heatloop.core.water import TYPICAL_KJ_KG_K as CP
from heatloop.plant.plant import Plant

BUFFERED_SHARE = 0.25
"""Unless it draws more at present, a consumer behind a tank counts with this share of its peak."""
MIN_FLOW_SHARE = 0.1
"""The loss of a pipe is allowed for down to this share of its consumer's highest flow."""


@dataclass(frozen=True)
class Requirement:
    """The combined values of the consumers of one tank. For cold, temperatures are negated."""

    consumers: Mapping[str, Consumer]
    lowest_c: float
    """The tank's temperature that satisfies them all."""
    target_c: float
    design_kw: float
    design_kg_s: float
    jump_kg_s: float
    """The largest sudden rise of their flow, such as when a shift begins."""
    follows_air: bool = False

    @property
    def drop_k(self) -> float:
        """The temperature drop from supply to return at the design demand."""
        return self.design_kw / (CP * self.design_kg_s) if self.design_kg_s else 0.0


class Requirements:
    """Gives the `Requirement` of some consumers, with their curves, pipes and exchangers.

    `passages` lie between the tank and that of the consumers. A consumer that has a generator in
    its supply line requires no more of the tank than `reach_c`.
    """

    def __init__(
        self,
        plant: Plant,
        consumers: Mapping[str, Consumer],
        passages: Sequence[Port] = (),
        reach_c: float = math.inf,
    ) -> None:
        self._plant, self._consumers, self._reach_c = plant, consumers, reach_c
        self._buffered = set(passages)
        self._upstream = {name: (*passages, *plant.upstream_of(name)) for name in consumers}
        self._peaks = {name: (c.peak_kw, c.max_flow_kg_s) for name, c in consumers.items()}
        self.design_kw = sum(peak_kw for peak_kw, _ in self._peaks.values())
        scheduled_kg_s = [[flow for _, flow in c.demands()] for c in consumers.values()]
        # A shift may end at any time, and a pipe then loses more of the temperature.
        self._least_kg_s = {
            name: min(filter(None, flows), default=math.inf)
            for name, flows in zip(consumers, scheduled_kg_s, strict=True)
        }
        follows_air = any(consumer.follows_air for consumer in consumers.values())
        self._varies = follows_air or any(self._upstream.values())
        self.design = Requirement(
            consumers,
            *self._temps_c({}, AIR_RANGE_C[0]),
            self.design_kw,
            sum(max_kg_s for _, max_kg_s in self._peaks.values()),
            sum(max(flows) - min(flows) for flows in scheduled_kg_s),
            follows_air,
        )

    def now(self, readings: Values, air_c: float) -> Requirement:
        """Return the requirement in this air, and at the flows that are measured."""
        if not self._varies:
            return self.design
        lowest_c, target_c = self._temps_c(readings, air_c)
        return replace(self.design, lowest_c=lowest_c, target_c=target_c)

    def _temps_c(self, readings: Values, air_c: float) -> tuple[float, float]:
        lowest_c = target_c = -math.inf
        for name, consumer in self._consumers.items():
            limit_c, sign = float(consumer.limit_c(air_c)), consumer.sign
            needed_c = sign * self._at_tank_c(name, limit_c, readings)
            lowest_c = max(lowest_c, needed_c)
            target_c = max(target_c, needed_c + sign * (consumer.target_at(air_c) - limit_c))
        return lowest_c, float(target_c)

    def _at_tank_c(self, name: str, supply_c: float, readings: Values) -> float:
        """Return the tank's temperature at which a consumer gets this supply."""
        plant, (peak_kw, max_kg_s) = self._plant, self._peaks[name]
        measured_kg_s = readings.get(f"{name}.circuit_kg_s") or max_kg_s
        flow_kg_s = max(min(measured_kg_s, self._least_kg_s[name]), MIN_FLOW_SHARE * max_kg_s)
        for port in reversed(self._upstream[name]):
            device = plant.devices[port.component]
            if isinstance(device, Conduit):
                supply_c = device.needed_inlet_c(supply_c, flow_kg_s)
            elif isinstance(device, HeatGenerator):
                supply_c = min(supply_c, self._reach_c)
            # A tank behind an exchanger buffers the peaks.
            passed_kw = peak_kw * (BUFFERED_SHARE if port in self._buffered else 1)
            passed_kw = max(passed_kw, min(readings.get(f"{name}.heat_kw", 0), peak_kw))
            supply_c += self._consumers[name].sign * plant.approach_k_kw([port]) * passed_kw
        return supply_c
