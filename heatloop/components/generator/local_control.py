"""The local control of a heat generator in the twin.

The sink flows and the outlet setpoint together ask for a heat output. The machine follows that
with a lag, within its load range and its minimum run and rest times. The sink pumps then trim
their flow to hold the outlet at its setpoint. All its pumps stand still while it does.

In PLC mode only the load control is left: `terminals.py` does the switching, and the PLC the pumps.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, Self, TypeVar

import casadi as ca

from heatloop.components.generator.base import START_SHARE, STOP_SHARE, HeatGenerator
from heatloop.components.generator.terminals import TRIPPED_SHARE, released
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.terminals import tripped
from heatloop.components.protocol.twin import LoopInlet, clip
from heatloop.core import water
from heatloop.core.numerics.maths import TINY, Number
from heatloop.core.signals import AIR_TEMP
from heatloop.core.water import Stream

G = TypeVar("G", bound=HeatGenerator)

IDLE_KG_S = 1e-3
"""The flow setpoint below which a pump counts as off."""
ROUNDING_SHARE = 1 - 1e-9
"""A tolerance on the minimum load. An on/off unit's limit equals that load, and must not fall short
of it by rounding."""


class PortFlows:
    """The loops through one port, which keep the proportions of their flow setpoints."""

    def __init__(self, feeds: list[LoopInlet], flows_kg_s: Mapping[str, Number]) -> None:
        # With every pump off, the sensors see the plain mean of the loops.
        idle_kg_s = TINY * (sum(flows_kg_s[feed.loop] for feed in feeds) < TINY)
        streams = [Stream(flows_kg_s[feed.loop] + idle_kg_s, feed.enthalpy_kj_kg) for feed in feeds]
        self.set_kg_s = water.total_flow_kg_s(streams)
        self._shares = {
            feed.loop: stream.flow_kg_s / self.set_kg_s
            for feed, stream in zip(feeds, streams, strict=True)
        }
        self.inlet_kj_kg = sum(self._shares[feed.loop] * feed.enthalpy_kj_kg for feed in feeds)
        self.max_kg_s = math.inf
        for feed in feeds:
            self.max_kg_s = ca.fmin(
                self.max_kg_s, feed.max_kg_s / ca.fmax(self._shares[feed.loop], TINY)
            )

    def split(self, total_kg_s: Number) -> dict[str, Number]:
        """Divide a total flow among the loops, in proportion to their setpoints."""
        return {loop: share * total_kg_s for loop, share in self._shares.items()}


class HeatCall(NamedTuple):
    """A call for heat: whether a generator is asked to run, and its outlet and flow setpoints."""

    is_on: Number
    set_kj_kg: Number
    held_kg_s: dict[str, Number]
    """The flow setpoints by loop. During its minimum run it keeps the last that called it."""
    sink: PortFlows


class GeneratorOutput(NamedTuple):
    """The operation of a heat generator during one step, and its state after that step."""

    running: Number
    locked_out: Number
    heat_kw: Number
    outlet_kj_kg: Number
    flows_kg_s: dict[str, Number]
    """The flows in its sink loops."""
    state: dict[str, Number]

    @property
    def outputs(self) -> dict[str, Number]:
        return {
            "heat_kw": self.heat_kw,
            "outlet_temp_c": water.temperature_c(self.outlet_kj_kg),
            "running_share": self.running,
            TRIPPED_SHARE: self.locked_out,
        }


@dataclass(frozen=True)
class GeneratorModel(Generic[G]):
    """The switching and the load control that all generators have. A subclass adds its `step`."""

    name: str
    unit: G
    max_outlet_c: float
    loops: tuple[str, ...]
    under_plc: bool = False

    @classmethod
    def of(cls, unit: G, at: Installation) -> Self:
        """Return the model of an installed generator."""
        loops = tuple(connection.loop for connection in at.connections)
        return cls(at.name, unit, unit.outlet_limit_c(at), loops, at.under_plc)

    def without_lag(self) -> Self:
        """Return the model of the same generator with an output that follows its aim at once."""
        return replace(self, unit=self.unit.model_copy(update={"lag_s": 0.0}))

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        if self.under_plc:
            return {"heat_kw": 0.0}
        rested = {"running": 0.0, "since_switch_s": self.unit.min_rest_s, "heat_kw": 0.0}
        return rested | {"locked_out": 0.0} | {f"held_{loop}_kg_s": 0.0 for loop in self.loops}

    def longest_step_s(self) -> float:
        return math.inf

    def call(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
    ) -> HeatCall:
        """Turn the flow and outlet setpoints into a call for heat, with hysteresis."""
        unit, set_c = self.unit, inputs[f"{self.name}.outlet_set_c"]
        commanded = {feed.loop: feed.set_kg_s for side in feeds.values() for feed in side}
        sides = {side: PortFlows(feeds[side], commanded) for side in feeds}
        if self.under_plc:
            is_released = inputs[released(self.name)]
            return HeatCall(is_released, water.enthalpy_kj_kg(set_c), commanded, sides[unit.sink])
        set_kj_kg = water.enthalpy_kj_kg(ca.fmin(set_c, self.max_outlet_c))
        asked_kw = sides[unit.sink].set_kg_s * (set_kj_kg - sides[unit.sink].inlet_kj_kg)
        min_kw = unit.min_load_kw(inputs[AIR_TEMP])
        is_on = asked_kw > min_kw * ca.if_else(state["running"], STOP_SHARE, START_SHARE)
        for side in sides.values():
            is_on *= side.set_kg_s > IDLE_KG_S
        held = {
            loop: ca.if_else(is_on, flow, state[f"held_{loop}_kg_s"])
            for loop, flow in commanded.items()
        }
        return HeatCall(is_on, set_kj_kg, held, PortFlows(feeds[unit.sink], held))

    def answer(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        call: HeatCall,
        max_kw: Number,
        step_s: Number,
    ) -> GeneratorOutput:
        """Follow a call for one step. `max_kw` is the output that its heat source allows."""
        if self.under_plc:
            return self._modulate(state, inputs, call, step_s)
        unit, sink = self.unit, call.sink
        below_limit_kj_kg = water.enthalpy_kj_kg(self.max_outlet_c) - sink.inlet_kj_kg
        sink_limit_kw = sink.max_kg_s * ca.fmax(below_limit_kj_kg, 0)
        safe_kw, min_kw = ca.fmin(sink_limit_kw, max_kw), unit.min_load_kw(inputs[AIR_TEMP])
        needed_kw = ca.fmax(ROUNDING_SHARE * min_kw, TINY)
        fault = inputs.get(tripped(self.name), 0)
        running, locked_out = self._switch(
            state, call.is_on, sink_limit_kw > needed_kw, max_kw > needed_kw, fault
        )

        lift_kj_kg = call.set_kj_kg - sink.inlet_kj_kg
        asked_kw = call.is_on * sink.set_kg_s * lift_kj_kg
        aim_kw = ca.fmin(ca.fmax(asked_kw, min_kw), unit.max_heat_kw)
        mean_kw, final_kw = self._lag(state["heat_kw"], aim_kw, step_s)
        heat_kw = running * ca.fmin(mean_kw, safe_kw)

        sink_kg_s = self.holding_flow_kg_s(call, heat_kw)
        since_switch_s = ca.if_else(running == state["running"], state["since_switch_s"], 0)
        following = {
            "running": running,
            "locked_out": locked_out,
            "since_switch_s": since_switch_s + step_s,
            "heat_kw": running * ca.fmin(final_kw, safe_kw),
        } | {f"held_{loop}_kg_s": flow for loop, flow in call.held_kg_s.items()}
        outlet_kj_kg = sink.inlet_kj_kg + heat_kw / sink_kg_s
        flows_kg_s = sink.split(running * sink_kg_s)
        return GeneratorOutput(running, locked_out, heat_kw, outlet_kj_kg, flows_kg_s, following)

    def holding_flow_kg_s(self, call: HeatCall, heat_kw: Number) -> Number:
        """Return the sink flow that holds the outlet at its setpoint, within the pumps' range."""
        holding_kg_s = heat_kw / ca.fmax(call.set_kj_kg - call.sink.inlet_kj_kg, TINY)
        return ca.fmax(ca.fmin(holding_kg_s, call.sink.max_kg_s), self.unit.min_flow_kg_s)

    def _modulate(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        call: HeatCall,
        step_s: Number,
    ) -> GeneratorOutput:
        """Hold the outlet at its setpoint by the load alone, at the flow that the PLC gives.

        The output rises with its lag. It falls at once, so a pump that slows causes no spike.
        """
        unit, sink, air_temp_c = self.unit, call.sink, inputs[AIR_TEMP]
        asked_kw = sink.set_kg_s * (call.set_kj_kg - sink.inlet_kj_kg)
        load_kw = clip(asked_kw, unit.min_load_kw(air_temp_c), unit.most_heat_kw(air_temp_c))
        aim_kw = call.is_on * load_kw
        heat_kw, final_kw = self._lag(ca.fmin(state["heat_kw"], aim_kw), aim_kw, step_s)
        outlet_kj_kg = sink.inlet_kj_kg + heat_kw / sink.set_kg_s
        return GeneratorOutput(call.is_on, 0, heat_kw, outlet_kj_kg, {}, {"heat_kw": final_kw})

    def _switch(
        self,
        state: Mapping[str, Number],
        called: Number,
        sink_permits: Number,
        source_permits: Number,
        fault: Number,
    ) -> tuple[Number, Number]:
        """Return whether it runs during this step, and whether a trip locks it out.

        A fault is a trip, and so is a stop by the source's protection. A sink that can take no
        more heat is a trip within the minimum run, and an ordinary thermostat stop after it.
        The lockout lasts for the minimum rest, and for as long as the fault does.
        """
        was_running = state["running"]
        dwell_s = ca.if_else(was_running, self.unit.min_run_s, self.unit.min_rest_s)
        must_dwell = state["since_switch_s"] < dwell_s - TINY
        wanted = ca.if_else(must_dwell, was_running, called)
        running = wanted * sink_permits * source_permits * (1 - fault)
        trips = was_running * wanted * ca.fmax(1 - source_permits, must_dwell * (1 - sink_permits))
        trips = ca.fmax(trips, fault * ca.fmax(was_running, called))
        return running, ca.fmax(trips, state["locked_out"] * ca.fmax(must_dwell, fault))

    def _lag(self, heat_kw: Number, aim_kw: Number, step_s: Number) -> tuple[Number, Number]:
        """Return the mean and the end value of a first-order lag, exact for any step."""
        lags = step_s / max(self.unit.lag_s, TINY)
        gap_kw = heat_kw - aim_kw
        return aim_kw - gap_kw * ca.expm1(-lags) / lags, aim_kw + gap_kw * ca.exp(-lags)
