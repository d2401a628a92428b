"""A process in PLC mode: a three-way valve with a motor, which the PLC positions."""

from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca

from heatloop.components.process.mixing_valve import ProcessModel
from heatloop.components.protocol.balance import Response
from heatloop.components.protocol.terminals import travel
from heatloop.components.protocol.twin import LoopInlet
from heatloop.core import water
from heatloop.core.numerics.maths import TINY, Number
from heatloop.core.signals import Direction, Signal


def valve_signals(name: str) -> list[Signal]:
    """Return the signals that a process has in PLC mode only."""
    meaning = "valve position: 0 recirculates, and 1 draws all from the tank"
    return [
        Signal(f"{name}.valve_set_share", 0, 1, meaning, Direction.SETPOINT),
        Signal(f"{name}.valve_share", 0, 1, "actual valve position"),
    ]


@dataclass(frozen=True)
class MotorisedValveModel(ProcessModel):
    """A linear valve in front of a circuit whose water is one stirred volume at its return.

    The circuit's pump belongs to the process, and follows its schedule.
    """

    def longest_step_s(self) -> float:
        return self.process.circuit_s

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        """Start with a closed valve, and with the circuit at its supply target."""
        own = {"valve_share": 0.0, "return_kj_kg": self.process.target_kj_kg}
        return super().initial_state(air_temp_c) | own

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        process, (feed,), back_kj_kg = self.process, feeds[""], state["return_kj_kg"]
        demand_kw, moved = self.moved_demand(state, inputs, step_s)
        aim = inputs[f"{self.name}.valve_set_share"]
        position = travel(state["valve_share"], aim, process.valve_travel_s, step_s)
        flow_kg_s = position * inputs[f"{self.name}.circuit_kg_s"]
        rise_kj_kg = feed.enthalpy_kj_kg - back_kj_kg
        per_kw = step_s / (process.circuit_s * process.max_flow_kg_s + TINY)
        warmed_kj_kg = back_kj_kg + per_kw * flow_kg_s * rise_kj_kg
        usable_kj_kg = ca.fmax(warmed_kj_kg - water.enthalpy_kj_kg(process.min_return_c), 0)
        cooled_kj_kg = warmed_kj_kg - ca.fmin(per_kw * demand_kw, usable_kj_kg)
        return Response(
            state={**moved, "valve_share": position, "return_kj_kg": cooled_kj_kg},
            outputs={
                **moved,
                "valve_share": position,
                "heat_kw": flow_kg_s * rise_kj_kg,
                "supply_temp_c": water.temperature_c(back_kj_kg + position * rise_kj_kg),
                "return_temp_c": water.temperature_c(back_kj_kg),
            },
            flows_kg_s={feed.loop: flow_kg_s},
            outlets_kj_kg={"": back_kj_kg},
        )
