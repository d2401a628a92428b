"""A consumer in PLC mode: a three-way valve with a motor, which the PLC positions."""

from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca

from heatloop.components.consumer.mixing_valve import MixingValveModel
from heatloop.components.protocol.balance import Response
from heatloop.components.protocol.terminals import travel
from heatloop.components.protocol.twin import LoopInlet
from heatloop.core import water
from heatloop.core.numerics.maths import TINY, Number
from heatloop.core.signals import Direction, Signal


def valve_signals(name: str) -> list[Signal]:
    """Return the signals that a consumer has in PLC mode only."""
    meaning = "valve position: 0 recirculates, and 1 draws all from the tank"
    return [
        Signal(f"{name}.valve_set_share", 0, 1, meaning, Direction.SETPOINT),
        Signal(f"{name}.valve_share", 0, 1, "actual valve position"),
    ]


@dataclass(frozen=True)
class MotorisedValveModel(MixingValveModel):
    """A linear valve in front of a circuit whose water is one stirred volume at its return.

    The circuit's pump belongs to the consumer, and follows its schedule.
    """

    def longest_step_s(self) -> float:
        return self.consumer.circuit_s

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        """Start with a closed valve, and with the circuit at its supply target."""
        consumer = self.consumer
        back_c = (
            consumer.target_at(air_temp_c) if consumer.recirculates else consumer.return_limit_c
        )
        own = {"valve_share": 0.0, "return_kj_kg": water.enthalpy_kj_kg(back_c)}
        return super().initial_state(air_temp_c) | own

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        consumer, (feed,), back_kj_kg = self.consumer, feeds[""], state["return_kj_kg"]
        demand_kw, moved = self.moved_demand(state, inputs, step_s)
        aim, sign = inputs[f"{self.name}.valve_set_share"], consumer.sign
        position = travel(state["valve_share"], aim, consumer.valve_travel_s, step_s)
        wished_kg_s = position * inputs[f"{self.name}.circuit_kg_s"]
        rise_kj_kg = feed.enthalpy_kj_kg - back_kj_kg
        gain_kw = feed.unless_in_series(wished_kg_s) * rise_kj_kg
        per_kw = step_s / (consumer.circuit_s * consumer.max_flow_kg_s + TINY)
        fed_kj_kg = back_kj_kg + per_kw * gain_kw
        usable_kj_kg = ca.fmax(
            sign * (fed_kj_kg - water.enthalpy_kj_kg(consumer.return_limit_c)), 0
        )
        used_kj_kg = fed_kj_kg - sign * ca.fmin(per_kw * demand_kw, usable_kj_kg)
        following = used_kj_kg if consumer.recirculates else back_kj_kg
        return Response(
            state={**moved, "valve_share": position, "return_kj_kg": following},
            outputs={
                **moved,
                "valve_share": position,
                "heat_kw": sign * gain_kw,
                "supply_temp_c": water.temperature_c(back_kj_kg + position * rise_kj_kg),
                "return_temp_c": water.temperature_c(back_kj_kg),
            },
            flows_kg_s={feed.loop: wished_kg_s},
            outlets_kj_kg={"": back_kj_kg},
        )
