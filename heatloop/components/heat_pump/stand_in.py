"""The plumbing around an FMU that takes a water-to-water heat pump's place in the twin.

The outlets follow from the FMU's heat and power, so the plant's energy balance holds whatever the
FMU does.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import casadi as ca

from heatloop.components.generator.local_control import IDLE_KG_S, PortFlows
from heatloop.components.generator.terminals import TRIPPED_SHARE, released
from heatloop.components.heat_pump.local_control import HeatPumpModel
from heatloop.components.protocol.balance import Response
from heatloop.components.protocol.fmu import answered, for_fmu
from heatloop.components.protocol.terminals import tripped
from heatloop.components.protocol.twin import LoopInlet
from heatloop.core import water
from heatloop.core.numerics.maths import TINY, Number


@dataclass(frozen=True)
class HeatPumpStandIn:
    """What the stand-ins share. A subclass decides when the FMU runs, and adds its `step`."""

    model: HeatPumpModel

    def longest_step_s(self) -> float:
        return math.inf

    def answer(self, inputs: Mapping[str, Number], port: str, usual: Number = None) -> Number:
        """Return one of the FMU's outputs, or `usual` if it has no such port."""
        return inputs.get(answered(self.model.name, port), usual)

    def orders(
        self,
        inputs: Mapping[str, Number],
        sides: Mapping[str, PortFlows],
        enabled: Number,
        flows_kg_s: Mapping[str, Number],
    ) -> dict[str, Number]:
        """Return what the FMU is told, as outputs of a step. It gets no flow unless `enabled`."""
        model = self.model
        set_c, sink = inputs[f"{model.name}.outlet_set_c"], sides["sink"]
        ports = {
            "outlet_set_c": set_c if model.under_plc else ca.fmin(set_c, model.max_outlet_c),
            "sink_max_kg_s": sink.set_kg_s if model.under_plc else sink.max_kg_s,
            "enabled": enabled,
            "tripped": inputs.get(tripped(model.name), 0),
        }
        for name, side in sides.items():
            ports[f"{name}_flow_set_kg_s"] = enabled * flows_kg_s[name]
            ports[f"{name}_inlet_temp_c"] = water.temperature_c(side.inlet_kj_kg)
        return for_fmu(ports)

    def response(
        self,
        inputs: Mapping[str, Number],
        sides: Mapping[str, PortFlows],
        flows_kg_s: Mapping[str, Number],
        permitted: Number,
    ) -> Response:
        """Return what the FMU's heat and power do to these flows, by side.

        Both count only while the FMU is `permitted` to run.
        """
        flowing = ca.fmin(*flows_kg_s.values()) > 0  # else its heat has nowhere to go
        heat_kw = permitted * flowing * self.answer(inputs, "heat_kw")
        power_kw = permitted * self.answer(inputs, "power_kw")
        gains_kw = {
            "sink": heat_kw,
            "source": flowing * self.model.unit.source_gain_kw(heat_kw, power_kw),
        }
        outlets = {
            n: s.inlet_kj_kg + gains_kw[n] / (flows_kg_s[n] + TINY) for n, s in sides.items()
        }
        outputs = {
            "heat_kw": heat_kw,
            "power_kw": power_kw,
            "outlet_temp_c": water.temperature_c(outlets["sink"]),
            "source_outlet_temp_c": water.temperature_c(outlets["source"]),
            "running_share": permitted * self.answer(inputs, "running_share", heat_kw > 0),
        }
        flows = {
            loop: flow_kg_s
            for name, side in sides.items()
            for loop, flow_kg_s in side.split(flows_kg_s[name]).items()
        }
        return Response(outputs, {}, flows, outlets, power_kw)


class SelfControlledStandIn(HeatPumpStandIn):
    """The twin model around an FMU that holds its own outlet, within its own limits and times.

    In PLC mode the FMU counts only while the interlocks release it, at the flows of the pumps.
    """

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        return {_held(loop): 0.0 for loop in self.model.loops}

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        name = self.model.name
        trip = inputs.get(tripped(name), 0)
        asked_kg_s = {side: sum(feed.set_kg_s for feed in feeds[side]) for side in feeds}
        held = {feed.loop: feed.set_kg_s for side in feeds.values() for feed in side}
        if self.model.under_plc:
            enabled = permitted = inputs[released(name)]
            flows_kg_s = asked_kg_s
        else:
            called = ca.fmin(*asked_kg_s.values()) > IDLE_KG_S
            enabled, permitted = called * (1 - trip), 1
            # A machine that runs on keeps to the loops that it was last given.
            held = {loop: ca.if_else(called, now, state[_held(loop)]) for loop, now in held.items()}
            flows_kg_s = {
                side: ca.fmax(self.answer(inputs, f"{side}_flow_kg_s", enabled * flow_kg_s), 0)
                for side, flow_kg_s in asked_kg_s.items()
            }
        sides = {side: PortFlows(feeds[side], held) for side in feeds}
        response = self.response(inputs, sides, flows_kg_s, permitted)
        outputs = self.orders(inputs, sides, enabled, asked_kg_s)
        outputs[TRIPPED_SHARE] = trip  # the FMU's own protection does not report its trips
        following = {_held(loop): flow_kg_s for loop, flow_kg_s in held.items()}
        return replace(response, outputs={**response.outputs, **outputs}, state=following)


def _held(loop: str) -> str:
    """Return the state variable that keeps a loop's last flow setpoint."""
    return f"held_{loop}_kg_s"
