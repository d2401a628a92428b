"""The water-to-water heat pump's role as an FMU: the machine with its own control."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import casadi as ca

from heatloop.components.generator.base import WaterSourceGenerator
from heatloop.components.generator.local_control import IDLE_KG_S, PortFlows
from heatloop.components.generator.terminals import TRIPPED_SHARE
from heatloop.components.heat_pump.local_control import HeatPumpModel
from heatloop.components.protocol.balance import (
    Response,
)
from heatloop.components.protocol.fmu import (
    Block,
    FmuPort,
    FmuPorts,
    answered,
    fmu_ports,
    for_fmu,
)
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.terminals import tripped
from heatloop.components.protocol.twin import Headroom, LoopInlet, TwinModel, TwinState
from heatloop.core import water
from heatloop.core.numerics.maths import TINY, Number
from heatloop.core.signals import AIR_TEMP


@dataclass(frozen=True)
class HeatPumpFmu:
    """The FMU interface of a heat pump: setpoints and inlets in, heat and electricity out."""

    model: HeatPumpModel
    installation: Installation

    def ports(self) -> FmuPorts:
        pump = self.model.unit
        max_kg_s = max(loop.max_kg_s for loop in self.installation.loops(pump.sink))
        inputs = fmu_ports(
            ("outlet_set_c", "sink outlet to hold", self.model.max_outlet_c),
            ("sink_flow_set_kg_s", "sink flow asked for"),
            ("sink_inlet_temp_c", "sink inlet temperature", pump.min_outlet_c),
            ("sink_max_kg_s", "the most that the sink pumps can carry", max_kg_s),
            ("source_flow_set_kg_s", "source flow asked for"),
            (
                "source_inlet_temp_c",
                "source inlet temperature",
                (pump.min_source_c + pump.min_outlet_c) / 2,
            ),
            ("enabled", "1 while both sides have flow", 1.0),
            ("tripped", "1 stops it at once"),
            required=False,
        )
        outputs = fmu_ports(
            ("heat_kw", "heat delivered"), ("power_kw", "electricity drawn"), required=True
        )
        outputs |= fmu_ports(
            ("sink_flow_kg_s", "sink flow, if it runs its own pumps"),
            ("source_flow_kg_s", "source flow, likewise"),
            ("running_share", "1 while the compressor runs"),
            required=False,
        )
        return FmuPorts(inputs, outputs)

    def stand_in(self) -> TwinModel:
        return _HeatPumpStandIn(self.model.name, self.model.max_outlet_c, self.model.loops)

    def export(self) -> Block:
        """Return the heat pump as a block to export, with one loop on each side."""
        ports = self.ports()
        part = replace(self.model, loops=self.model.unit.ports)

        def step(
            state: TwinState, inputs: Mapping[str, Number], step_s: Number
        ) -> tuple[TwinState, Mapping[str, Number]]:
            feeds = {
                side: [
                    LoopInlet(
                        side,
                        inputs["enabled"] * inputs[f"{side}_flow_set_kg_s"],
                        inputs["sink_max_kg_s"],
                        water.enthalpy_kj_kg(inputs[f"{side}_inlet_temp_c"]),
                        Headroom(0, 0, 0),  # a heat pump goes by its own limit
                    )
                ]
                for side in part.loops
            }
            commands = {
                f"{part.name}.outlet_set_c": inputs["outlet_set_c"],
                tripped(part.name): inputs["tripped"],
                AIR_TEMP: 0.0,  # the air has no effect on a water-to-water unit
            }
            response = part.step(state[""], commands, feeds, step_s)
            flows = {f"{side}_flow_kg_s": flow for side, flow in response.flows_kg_s.items()}
            return {"": dict(response.state)}, {**response.outputs, **flows}

        temps = {
            key: FmuPort(f"{side} outlet temperature", "°C")
            for side, key in (("sink", "outlet_temp_c"), ("source", "source_outlet_temp_c"))
        }
        return Block(
            replace(ports, outputs=ports.outputs | temps),
            lambda _: {"": part.initial_state(0.0)},
            step,
        )


@dataclass(frozen=True)
class _HeatPumpStandIn:
    """The twin model of a heat pump that an FMU replaces, together with its local control.

    The outlets follow from the FMU's heat and power, so the plant's energy balance holds whatever
    the FMU does.
    """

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
        gains_kw = {
            "sink": heat_kw,
            "source": flowing * WaterSourceGenerator.source_gain_kw(heat_kw, power_kw),
        }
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
        return Response(outputs | for_fmu(ports), held, flows, outlets, power_kw)
