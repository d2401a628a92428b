"""The water-to-water heat pump's role as an FMU: its ports, its stand-in and its export."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from heatloop.components.generator.terminals import flow_switch, released
from heatloop.components.heat_pump.local_control import HeatPumpModel
from heatloop.components.heat_pump.part_load import LOAD_PORT, PartLoadStandIn
from heatloop.components.heat_pump.stand_in import SelfControlledStandIn
from heatloop.components.protocol.fmu import Block, FmuPort, FmuPorts, fmu_ports
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.terminals import is_set, tripped
from heatloop.components.protocol.twin import Headroom, LoopInlet, TwinModel, TwinState
from heatloop.core import water
from heatloop.core.numerics.maths import Number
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
            (LOAD_PORT, "compressor signal from 0 to 1, if it does not hold its outlet itself"),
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

    def stand_in(self, fed: Collection[str]) -> TwinModel:
        return (PartLoadStandIn if LOAD_PORT in fed else SelfControlledStandIn)(self.model)

    def export(self) -> Block:
        """Return the heat pump as a block to export, with one loop on each side.

        In PLC mode it is the machine without its interlocks: it runs while it is enabled and has
        its minimum flows, and it moves no pump.
        """
        ports = self.ports()
        del ports.inputs[LOAD_PORT]  # our model holds its outlet itself
        if self.model.under_plc:
            del ports.outputs["sink_flow_kg_s"], ports.outputs["source_flow_kg_s"]
        part = replace(self.model, loops=self.model.unit.ports, is_in_series=False)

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
            if part.under_plc:
                may_run = 1 - is_set(inputs["tripped"])
                commands[released(part.name)] = may_run * flow_switch(part.unit, feeds)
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
