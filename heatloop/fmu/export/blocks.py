"""The blocks that are exported as FMUs: the twin's own step, wrapped in the ports of a role."""

from collections.abc import Mapping
from dataclasses import replace

import casadi as ca

from heatloop.components.protocol.fmu import Block, FmuPort, FmuPorts
from heatloop.components.protocol.twin import TwinState
from heatloop.components.tank import dynamics as tanks
from heatloop.components.tank.model import TankStreams
from heatloop.core import signals, water
from heatloop.core.numerics.maths import Number
from heatloop.core.ports import TANK_INLETS, TANK_OUTLETS
from heatloop.core.signals import AIR_TEMP, Direction
from heatloop.core.water import Stream
from heatloop.fmu.export.totals import with_totals
from heatloop.fmu.ports import ports_of
from heatloop.plant.plant import Plant
from heatloop.twin.dynamics import Dynamics

Given = Mapping[str, Number]
_NO_EFFECT = (signals.GHI, signals.BUY, signals.SELL, signals.CO2)
"""The plant's inputs that do not affect its dynamics. The totals add the prices again."""


def block_of(dynamics: Dynamics, component: str | None) -> Block:
    """Return the block of the whole plant, or that of one component."""
    ports = ports_of(dynamics.plant, component)
    if component is None:
        return with_totals(_plant(dynamics, ports), dynamics.plant)
    if device := dynamics.plant.devices.get(component):
        return device.fmu_interface(dynamics.plant.installation(component)).export()
    return _tank(dynamics.plant, component, ports)


def _initial_temps(plant: Plant, tank: str, prefix: str = "") -> dict[str, FmuPort]:
    """Return the FMU parameters that set the initial temperature of each of a tank's layers."""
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

    unused = *_NO_EFFECT, *map(signals.fuel_price, plant.varying_fuels())
    inputs = {name: port for name, port in ports.inputs.items() if name not in unused}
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
