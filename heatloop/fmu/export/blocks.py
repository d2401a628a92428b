"""What is exported: a step of the twin's own functions, behind the ports of its role."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import casadi as ca

from heatloop.components.heat_pump.local_control import HeatPumpModel
from heatloop.components.protocol.twin import Headroom, LoopInlet
from heatloop.components.tank import dynamics as tanks
from heatloop.core import signals, water
from heatloop.core.numerics.maths import Number
from heatloop.core.signals import AIR_TEMP, Direction
from heatloop.core.water import Stream
from heatloop.fmu.ports import FmuPort, FmuPorts, ports_of
from heatloop.plant.hydraulics import TankStreams
from heatloop.plant.loops import TANK_INLETS, TANK_OUTLETS
from heatloop.plant.plant import Plant
from heatloop.twin.devices import CollectorPart
from heatloop.twin.dynamics import Dynamics
from heatloop.twin.faults import tripped
from heatloop.twin.trace import StepFunction, TwinState

Given = Mapping[str, Number]
_NO_EFFECT = (signals.GHI, signals.BUY, signals.SELL, signals.CO2)


@dataclass(frozen=True)
class Block:
    ports: FmuPorts
    initial: Callable[[Given], TwinState]
    """From the parameters and the first inputs."""
    step: StepFunction
    parameters: dict[str, FmuPort] = field(default_factory=dict)


def block_of(dynamics: Dynamics, component: str | None) -> Block:
    ports = ports_of(dynamics.plant, component)
    if component is None:
        return _plant(dynamics, ports)
    part = dynamics.parts.get(component)
    if isinstance(part, HeatPumpModel):
        return _heat_pump(part, ports)
    if isinstance(part, CollectorPart):
        return _collector(part, ports)
    return _tank(dynamics.plant, component, ports)


def _initial_temps(plant: Plant, tank: str, prefix: str = "") -> dict[str, FmuPort]:
    return {
        f"{prefix}layer{i}_initial_c": FmuPort(f"first temperature of layer {i}", "°C", temp_c)
        for i, temp_c in enumerate(plant.tanks[tank].initial_temps_c(), start=1)
    }


def _plant(dynamics: Dynamics, ports: FmuPorts) -> Block:
    plant = dynamics.plant
    temps = {name: _initial_temps(plant, name, f"{name}.") for name in plant.tanks}
    setpoints = [s for s in plant.signals() if s.direction is Direction.SETPOINT]

    def initial(given: Given) -> TwinState:
        temps_c = {name: [given[key] for key in keys] for name, keys in temps.items()}
        return dynamics.initial_state(given[AIR_TEMP], temps_c)

    def step(state: TwinState, inputs: Given, step_s: Number) -> tuple[TwinState, Given]:
        limited = {s.name: ca.fmin(ca.fmax(inputs[s.name], s.min), s.max) for s in setpoints}
        return dynamics.step(state, {**inputs, **limited}, step_s)

    inputs = {name: port for name, port in ports.inputs.items() if name not in _NO_EFFECT}
    parameters = {key: port for keys in temps.values() for key, port in keys.items()}
    return Block(replace(ports, inputs=inputs), initial, step, parameters)


def _tank(plant: Plant, name: str, ports: FmuPorts) -> Block:
    tank, parameters = plant.tanks[name], _initial_temps(plant, name)

    def step(state: TwinState, inputs: Given, step_s: Number) -> tuple[TwinState, Given]:
        entering = {
            side: [
                Stream(inputs[f"{side}_in_kg_s"], water.enthalpy_kj_kg(inputs[f"{side}_in_temp_c"]))
            ]
            for side in TANK_INLETS
        }
        leaving = {side: inputs[f"{side}_out_kg_s"] for side in TANK_OUTLETS}
        streams = TankStreams(tank.layers, entering, leaving)
        layers, heat = tanks.step_tank(tank, list(state[name].values()), streams, step_s)
        temps_c = dict(zip(ports.outputs, map(water.temperature_c, layers), strict=False))
        return {name: dict(zip(state[name], layers, strict=True))}, temps_c | heat

    return Block(
        ports,
        lambda given: {name: tanks.initial_state([given[p] for p in parameters])},
        step,
        parameters,
    )


def _collector(part: CollectorPart, ports: FmuPorts) -> Block:
    def step(state: TwinState, inputs: Given, step_s: Number) -> tuple[TwinState, Given]:
        stream = Stream(inputs["flow_kg_s"], water.enthalpy_kj_kg(inputs["inlet_temp_c"]))
        weather = {
            f"{part.name}.irradiance_w_m2": inputs["irradiance_w_m2"],
            AIR_TEMP: inputs["air_temp_c"],
        }
        outlet, _ = part.warm(state[""]["outlet_kj_kg"], [stream], weather, step_s)
        return {"": {"outlet_kj_kg": outlet}}, {"outlet_temp_c": water.temperature_c(outlet)}

    return Block(ports, lambda given: {"": part.initial_state(given["air_temp_c"])}, step)


def _heat_pump(in_plant: HeatPumpModel, ports: FmuPorts) -> Block:
    """With one loop on each side."""
    part = replace(in_plant, loops=in_plant.unit.ports)

    def step(state: TwinState, inputs: Given, step_s: Number) -> tuple[TwinState, Given]:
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
        replace(ports, outputs=ports.outputs | temps), lambda _: {"": part.initial_state(0.0)}, step
    )
