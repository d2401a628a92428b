"""The balance of a process behind its mixing valve, and the twin's model around that."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from heatloop.components.protocol.balance import (
    Response,
)
from heatloop.components.protocol.twin import LoopInlet, clip
from heatloop.core import water
from heatloop.core.numerics.maths import TINY, Number, ramp, smaller

if TYPE_CHECKING:
    from heatloop.components.process.component import Process


class Draw(NamedTuple):
    """The operating point of a mixing valve: the flow drawn, the supply and the return."""

    flow_kg_s: Number
    """The flow from the tank. The rest of the circuit's flow is its own return."""
    supply_kj_kg: Number
    return_kj_kg: Number


def draw(
    process: "Process",
    tank_kj_kg: Number,
    demand_kw: Number,
    circuit_kg_s: Number,
    width_kj_kg: float = 0.0,
) -> Draw:
    """Return the mixing valve's operating point for a demand and a circuit flow.

    The valve blends in return water while the tank is hotter than the supply target. Corners are
    smoothed over `width_kj_kg`.
    """
    excess = ramp(tank_kj_kg - process.target_kj_kg, width_kj_kg)
    supply = tank_kj_kg - excess
    usable = ramp(supply - water.enthalpy_kj_kg(process.min_return_c), width_kj_kg)
    wanted = demand_kw / (circuit_kg_s + TINY)
    # The outer ramp keeps a rounded corner from making a small drop negative.
    drop = ramp(smaller(usable, wanted, width_kj_kg), width_kj_kg)
    return Draw(circuit_kg_s * (drop + TINY) / (drop + excess + TINY), supply, supply - drop)


@dataclass(frozen=True)
class ProcessModel:
    """The twin model of a process, which takes its demand plus any demand that is moved."""

    name: str
    process: "Process"

    def longest_step_s(self) -> float:
        return math.inf

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        return {"ahead_kwh": 0.0} if self.process.movable_kw else {}

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        (feed,) = feeds[""]
        demand_kw, moved = self.moved_demand(state, inputs, step_s)
        circuit_kg_s = inputs[f"{self.name}.circuit_kg_s"]
        served = draw(self.process, feed.enthalpy_kj_kg, demand_kw, circuit_kg_s)
        return Response(
            state=moved,
            outputs={
                **moved,
                "heat_kw": served.flow_kg_s * (feed.enthalpy_kj_kg - served.return_kj_kg),
                "supply_temp_c": water.temperature_c(served.supply_kj_kg),
                "return_temp_c": water.temperature_c(served.return_kj_kg),
            },
            flows_kg_s={feed.loop: served.flow_kg_s},
            outlets_kj_kg={"": served.return_kj_kg},
        )

    def moved_demand(
        self, state: Mapping[str, Number], inputs: Mapping[str, Number], step_s: Number
    ) -> tuple[Number, dict[str, Number]]:
        """Return the demand with what is moved into this step, and the state that counts that."""
        demand_kw = inputs[f"{self.name}.demand_kw"]
        if not self.process.movable_kw:
            return demand_kw, {}
        before_kwh, max_kwh, hours = state["ahead_kwh"], self.process.max_ahead_kwh, step_s / 3600
        extra_kw = clip(inputs[f"{self.name}.extra_set_kw"], -demand_kw, demand_kw)
        ahead_kwh = clip(before_kwh + hours * extra_kw, -max_kwh, max_kwh)
        return demand_kw + (ahead_kwh - before_kwh) / hours, {"ahead_kwh": ahead_kwh}
