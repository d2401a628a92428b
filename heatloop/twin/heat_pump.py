"""The heat pump in the twin, with its local control.

The sink flows and the outlet setpoint together ask for a heat output. The compressor follows that
with a lag, within its load range and its minimum run and rest times. The sink pumps then trim
their flow to hold the outlet at its setpoint. All its pumps stand still while it does.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import casadi as ca

from heatloop.plant import water
from heatloop.plant.heat_pump import HeatPump, power_per_heat
from heatloop.plant.maths import TINY, Number
from heatloop.plant.water import Stream
from heatloop.twin.faults import tripped
from heatloop.twin.part import Feed, Response

START_SHARE, STOP_SHARE = 0.5, 0.25
"""It starts when asked for half its minimum load, and stops when asked for less than a quarter."""
IDLE_KG_S = 1e-3
"""A smaller flow setpoint means off."""
MAP_ITERATIONS = 4
"""The COP and the source outlet depend on each other, and are found by repeated substitution."""


@dataclass(frozen=True)
class HeatPumpPart:
    name: str
    pump: HeatPump
    max_outlet_c: float
    loops: tuple[str, ...]

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        rested = {"running": 0.0, "since_switch_s": self.pump.min_rest_s, "heat_kw": 0.0}
        return rested | {f"held_{loop}_kg_s": 0.0 for loop in self.loops}

    def longest_step_s(self) -> float:
        return math.inf

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[Feed]],
        step_s: Number,
    ) -> Response:
        pump = self.pump
        set_kj_kg = water.enthalpy_kj_kg(
            ca.fmin(inputs[f"{self.name}.outlet_set_c"], self.max_outlet_c)
        )
        commanded = {feed.loop: feed.set_kg_s for side in feeds.values() for feed in side}
        called = self._is_called(state["running"], feeds, commanded, set_kj_kg)
        # During its minimum run time it keeps to the loops that it was last given.
        held = {
            loop: ca.if_else(called, flow, state[f"held_{loop}_kg_s"])
            for loop, flow in commanded.items()
        }
        source, sink = Side(feeds["source"], held), Side(feeds["sink"], held)
        source_kg_s = ca.fmax(source.set_kg_s, pump.min_flow_kg_s)
        above_frost_kj_kg = source.inlet_kj_kg - water.enthalpy_kj_kg(pump.min_source_c)
        source_limit_kw = source_kg_s * ca.fmax(above_frost_kj_kg, 0)
        below_limit_kj_kg = water.enthalpy_kj_kg(self.max_outlet_c) - sink.inlet_kj_kg
        safe_kw = ca.fmin(
            sink.max_kg_s * ca.fmax(below_limit_kj_kg, 0),
            self._frost_limit_kw(source_limit_kw, sink.inlet_kj_kg, set_kj_kg),
        )
        running = self._switch(state, called) * (safe_kw > max(pump.min_heat_kw, TINY))
        running *= 1 - inputs.get(tripped(self.name), 0)

        lift_kj_kg = set_kj_kg - sink.inlet_kj_kg
        asked_kw = called * sink.set_kg_s * lift_kj_kg
        aim_kw = ca.fmin(ca.fmax(asked_kw, pump.min_heat_kw), pump.max_heat_kw)
        mean_kw, final_kw = self._lag(state["heat_kw"], aim_kw, step_s)
        heat_kw = running * ca.fmin(mean_kw, safe_kw)

        holding_kg_s = heat_kw / ca.fmax(lift_kj_kg, TINY)
        sink_kg_s = ca.fmax(ca.fmin(holding_kg_s, sink.max_kg_s), pump.min_flow_kg_s)
        outlet_kj_kg = sink.inlet_kj_kg + heat_kw / sink_kg_s
        outlet_c = water.temperature_c(outlet_kj_kg)
        source_kj_kg = source.inlet_kj_kg
        for _ in range(MAP_ITERATIONS):
            power_kw = heat_kw * self._power_share(water.temperature_c(source_kj_kg), outlet_c)
            # What the iterations leave over must not come out of a source at its frost limit.
            power_kw = ca.fmax(power_kw, heat_kw - source_limit_kw)
            source_kj_kg = source.inlet_kj_kg - (heat_kw - power_kw) / source_kg_s

        since_switch_s = ca.if_else(running == state["running"], state["since_switch_s"], 0)
        return Response(
            outputs={
                "heat_kw": heat_kw,
                "power_kw": power_kw,
                "outlet_temp_c": outlet_c,
                "source_outlet_temp_c": water.temperature_c(source_kj_kg),
                "running_share": running,
            },
            state={
                "running": running,
                "since_switch_s": since_switch_s + step_s,
                "heat_kw": running * ca.fmin(final_kw, safe_kw),
            }
            | {f"held_{loop}_kg_s": flow for loop, flow in held.items()},
            flows_kg_s=source.split(running * source_kg_s) | sink.split(running * sink_kg_s),
            outlets_kj_kg={"source": source_kj_kg, "sink": outlet_kj_kg},
            load_kw=power_kw,
        )

    def _is_called(
        self,
        running: Number,
        feeds: Mapping[str, list[Feed]],
        flows_kg_s: Mapping[str, Number],
        set_kj_kg: Number,
    ) -> Number:
        source, sink = Side(feeds["source"], flows_kg_s), Side(feeds["sink"], flows_kg_s)
        asked_kw = sink.set_kg_s * (set_kj_kg - sink.inlet_kj_kg)
        threshold_kw = self.pump.min_heat_kw * ca.if_else(running, STOP_SHARE, START_SHARE)
        return (asked_kw > threshold_kw) * (ca.fmin(source.set_kg_s, sink.set_kg_s) > IDLE_KG_S)

    def _switch(self, state: Mapping[str, Number], called: Number) -> Number:
        dwell_s = ca.if_else(state["running"], self.pump.min_run_s, self.pump.min_rest_s)
        return ca.if_else(state["since_switch_s"] >= dwell_s - TINY, called, state["running"])

    def _lag(self, heat_kw: Number, aim_kw: Number, step_s: Number) -> tuple[Number, Number]:
        """The mean and the end value of a first-order lag, exact for any step."""
        lags = step_s / max(self.pump.lag_s, TINY)
        gap_kw = heat_kw - aim_kw
        return aim_kw - gap_kw * ca.expm1(-lags) / lags, aim_kw + gap_kw * ca.exp(-lags)

    def _power_share(self, source_c: Number, sink_c: Number) -> Number:
        return ca.fmin(power_per_heat(self.pump, source_c, sink_c), 1.0)

    def _frost_limit_kw(self, source_kw: Number, inlet_kj_kg: Number, set_kj_kg: Number) -> Number:
        """The heat output that takes `source_kw` from a source leaving at its lowest temperature.

        At the least sink flow the outlet falls short of its setpoint, and the better COP then
        takes more from the source.
        """
        outlet_kj_kg = set_kj_kg
        for _ in range(MAP_ITERATIONS):
            share = self._power_share(self.pump.min_source_c, water.temperature_c(outlet_kj_kg))
            heat_kw = source_kw / ca.fmax(1 - share, TINY)
            outlet_kj_kg = ca.fmin(set_kj_kg, inlet_kj_kg + heat_kw / self.pump.min_flow_kg_s)
        return heat_kw


class Side:
    """The loops on one side, which keep the proportions of their setpoints."""

    def __init__(self, feeds: list[Feed], flows_kg_s: Mapping[str, Number]) -> None:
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
        return {loop: share * total_kg_s for loop, share in self._shares.items()}
