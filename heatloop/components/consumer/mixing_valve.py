"""The balance of a consumer behind its mixing valve, and the twin's model around that."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import casadi as ca

from heatloop.components.protocol.balance import Response
from heatloop.components.protocol.twin import LoopInlet
from heatloop.core import water
from heatloop.core.numerics.maths import TINY, Number, ramp, smaller
from heatloop.core.signals import AIR_TEMP

if TYPE_CHECKING:
    from heatloop.components.consumer.circuit import Circuit


class Draw(NamedTuple):
    """The operating point of a mixing valve: the flow drawn, the supply and the return."""

    flow_kg_s: Number
    """The flow from the tank. The rest of the circuit's flow is its own return."""
    supply_kj_kg: Number
    return_kj_kg: Number


def draw(
    consumer: "Circuit",
    tank_kj_kg: Number,
    demand_kw: Number,
    circuit_kg_s: Number,
    air_temp_c: Number,
    width_kj_kg: float = 0.0,
) -> Draw:
    """Return the mixing valve's operating point for a demand and a circuit flow.

    The valve blends in return water while the tank is hotter than the supply target, or for a
    consumer of cold, colder. Corners are smoothed over `width_kj_kg`.
    """
    sign, target_kj_kg = consumer.sign, water.enthalpy_kj_kg(consumer.target_at(air_temp_c))
    excess = ramp(sign * (tank_kj_kg - target_kj_kg), width_kj_kg)
    supply = tank_kj_kg - sign * excess
    usable = ramp(sign * (supply - water.enthalpy_kj_kg(consumer.return_limit_c)), width_kj_kg)
    wanted = demand_kw / (circuit_kg_s + TINY)
    # The outer ramp keeps a rounded corner from making a small drop negative.
    drop = ramp(smaller(usable, wanted, width_kj_kg), width_kj_kg)
    return Draw(circuit_kg_s * (drop + TINY) / (drop + excess + TINY), supply, supply - sign * drop)


@dataclass(frozen=True)
class MixingValveModel:
    """The twin model of a consumer, which takes its demand plus any demand that is moved."""

    name: str
    consumer: "Circuit"

    def longest_step_s(self) -> float:
        return math.inf

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        return {state.quantity: state.initial for state in self.consumer.state_variables()}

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
        wished = draw(self.consumer, feed.enthalpy_kj_kg, demand_kw, circuit_kg_s, inputs[AIR_TEMP])
        served = self._at_flow(feed, demand_kw, circuit_kg_s) if feed.is_in_series else wished
        heat_kw = served.flow_kg_s * (feed.enthalpy_kj_kg - served.return_kj_kg)
        return Response(
            state=moved,
            outputs={
                **moved,
                "heat_kw": self.consumer.sign * heat_kw,
                "supply_temp_c": water.temperature_c(served.supply_kj_kg),
                "return_temp_c": water.temperature_c(served.return_kj_kg),
            },
            flows_kg_s={feed.loop: wished.flow_kg_s},
            outlets_kj_kg={"": served.return_kj_kg},
        )

    def moved_demand(
        self, state: Mapping[str, Number], inputs: Mapping[str, Number], step_s: Number
    ) -> tuple[Number, dict[str, Number]]:
        """Return the demand with what is moved into this step, and the state that counts that."""
        asked_kw = inputs[f"{self.name}.demand_kw"], inputs.get(f"{self.name}.extra_set_kw", 0.0)
        return self.consumer.moved_demand(*asked_kw, state, step_s)

    def _at_flow(self, feed: LoopInlet, demand_kw: Number, circuit_kg_s: Number) -> Draw:
        """Return the operating point at the flow that its loop has, whatever the valve wants."""
        sign, inlet_kj_kg, flow_kg_s = self.consumer.sign, feed.enthalpy_kj_kg, feed.flow_kg_s
        usable = ramp(sign * (inlet_kj_kg - water.enthalpy_kj_kg(self.consumer.return_limit_c)))
        drop = sign * ca.fmin(usable, demand_kw / (flow_kg_s + TINY))
        opening = ca.fmin((flow_kg_s + TINY) / (circuit_kg_s + TINY), 1)
        return Draw(flow_kg_s, inlet_kj_kg - (1 - opening) * drop, inlet_kj_kg - drop)
