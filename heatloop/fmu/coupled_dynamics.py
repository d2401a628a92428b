"""The plant's dynamics with holes where FMUs are.

A stand-in does the plumbing and the local control around its FMU. What the FMU is told is one more
output of the step, and what it answers one more input, so the whole step can still be traced.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import casadi as ca

from heatloop.components.collector.model import Collector
from heatloop.components.generator.base import TRIPPED_SHARE
from heatloop.components.generator.local_control import IDLE_KG_S, PortFlows
from heatloop.components.heat_pump.model import HeatPump
from heatloop.components.protocol.twin import LoopInlet, Response
from heatloop.core import water
from heatloop.core.numerics.maths import TINY, Number
from heatloop.core.signals import AIR_TEMP
from heatloop.core.water import Stream
from heatloop.plant.hydraulics import TankStreams
from heatloop.plant.loops import BOTTOM, DIFFUSER, TOP
from heatloop.plant.plant import Plant
from heatloop.twin.devices import CollectorPart
from heatloop.twin.dynamics import Dynamics
from heatloop.twin.faults import tripped


def told(component: str, port: str) -> str:
    return f"{component}.to_fmu.{port}"


def answered(component: str, port: str) -> str:
    return f"{component}.from_fmu.{port}"


def _for_fmu(values: Mapping[str, Number]) -> dict[str, Number]:
    """Among a part's outputs, which get its name in front."""
    return {told("", port)[1:]: value for port, value in values.items()}


def _mixed(streams: Sequence[Stream], still_kj_kg: Number) -> tuple[Number, Number]:
    """The flow and the temperature of several streams as one."""
    flow_kg_s = water.total_flow_kg_s(streams)
    above_kj_kg = -water.heat_to_reach_kw(streams, still_kj_kg) / (flow_kg_s + TINY)
    return flow_kg_s, water.temperature_c(still_kj_kg + above_kj_kg)


class CoupledDynamics(Dynamics):
    def __init__(self, plant: Plant, replaced: Collection[str]) -> None:
        super().__init__(plant)
        self._replaced = replaced
        for name in self.parts.keys() & set(replaced):
            device = plant.devices[name]
            if isinstance(device, Collector):
                max_kg_s = sum(map(plant.max_flow_kg_s, plant.loops_through(name)))
                self.parts[name] = _CollectorStandIn(name, device, max_kg_s)
            elif isinstance(device, HeatPump):
                loops = [loop for side in device.ports for loop in plant.loops_through(name, side)]
                self.parts[name] = _HeatPumpStandIn(name, plant.max_outlet_c(name), loops)

    def step_tank(
        self,
        name: str,
        layers: Sequence[Number],
        streams: TankStreams,
        inputs: Mapping[str, Number],
        step_s: Number,
    ) -> tuple[list[Number], dict[str, Number]]:
        if name not in self._replaced:
            return super().step_tank(name, layers, streams, inputs, step_s)
        ports = {}
        for side, layer in ((TOP, 0), (BOTTOM, -1), (DIFFUSER, len(layers) // 2)):
            mixed = _mixed(streams.entering[side], layers[layer])
            ports[f"{side}_in_kg_s"], ports[f"{side}_in_temp_c"] = mixed
        ports |= {f"{side}_out_kg_s": flow for side, flow in streams.leaving_kg_s.items()}
        temps_c = [inputs[answered(name, f"layer{i + 1}_temp_c")] for i in range(len(layers))]
        heat = {q: inputs.get(answered(name, q), math.nan) for q in ("loss_kw", "waste_heat_kw")}
        return list(map(water.enthalpy_kj_kg, temps_c)), heat | _for_fmu(ports)


class _CollectorStandIn(CollectorPart):
    def warm(
        self,
        outlet_kj_kg: Number,
        streams: Sequence[Stream],
        inputs: Mapping[str, Number],
        step_s: Number,
    ) -> tuple[Number, dict[str, Number]]:
        flow_kg_s, inlet_c = _mixed(streams, streams[0].enthalpy_kj_kg)
        ports = {
            "flow_kg_s": flow_kg_s,
            "inlet_temp_c": inlet_c,
            "irradiance_w_m2": inputs[f"{self.name}.irradiance_w_m2"],
            "air_temp_c": inputs[AIR_TEMP],
        }
        return water.enthalpy_kj_kg(inputs[answered(self.name, "outlet_temp_c")]), _for_fmu(ports)


@dataclass(frozen=True)
class _HeatPumpStandIn:
    """The FMU is the machine with its own control. The outlets follow from its heat and power,
    so the plant's energy balance holds whatever it does."""

    name: str
    max_outlet_c: float
    loops: Sequence[str]

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        return dict.fromkeys(self.loops, 0.0)

    def longest_step_s(self) -> float:
        return math.inf

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        def answer(port: str, usual: Number = None) -> Number:
            return inputs.get(answered(self.name, port), usual)

        trip = inputs.get(tripped(self.name), 0)
        asked_kg_s = {side: sum(feed.set_kg_s for feed in feeds[side]) for side in feeds}
        called = ca.fmin(*asked_kg_s.values()) > IDLE_KG_S
        enabled = called * (1 - trip)
        # A machine that runs on keeps to the loops that it was last given.
        held = {
            feed.loop: ca.if_else(called, feed.set_kg_s, state[feed.loop])
            for side in feeds.values()
            for feed in side
        }
        sides = {side: PortFlows(feeds[side], held) for side in feeds}
        ports = {
            "outlet_set_c": ca.fmin(inputs[f"{self.name}.outlet_set_c"], self.max_outlet_c),
            "sink_max_kg_s": sides["sink"].max_kg_s,
            "enabled": enabled,
            "tripped": trip,
        }
        flows_kg_s = {}
        for name, side in sides.items():
            ports[f"{name}_flow_set_kg_s"] = enabled * asked_kg_s[name]
            ports[f"{name}_inlet_temp_c"] = water.temperature_c(side.inlet_kj_kg)
            flows_kg_s[name] = ca.fmax(answer(f"{name}_flow_kg_s", enabled * asked_kg_s[name]), 0)

        flowing = ca.fmin(*flows_kg_s.values()) > 0  # else its heat has nowhere to go
        heat_kw, power_kw = flowing * answer("heat_kw"), answer("power_kw")
        gains_kw = {"sink": heat_kw, "source": flowing * (power_kw - heat_kw)}
        outlets = {
            n: s.inlet_kj_kg + gains_kw[n] / (flows_kg_s[n] + TINY) for n, s in sides.items()
        }
        outputs = {
            "heat_kw": heat_kw,
            "power_kw": power_kw,
            "outlet_temp_c": water.temperature_c(outlets["sink"]),
            "source_outlet_temp_c": water.temperature_c(outlets["source"]),
            "running_share": answer("running_share", heat_kw > 0),
            TRIPPED_SHARE: trip,  # the FMU's own protection does not report its trips
        }
        flows = sides["source"].split(flows_kg_s["source"]) | sides["sink"].split(
            flows_kg_s["sink"]
        )
        return Response(outputs | _for_fmu(ports), held, flows, outlets, power_kw)
