"""Where the tanks' heat has gone since the last reading, given what was measured around them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.linalg import expm

from heatloop.components.collector.model import Collector
from heatloop.components.generator.base import HeatGenerator
from heatloop.components.heat_pump.model import HeatPump
from heatloop.components.process.model import Process, draw
from heatloop.components.tank.model import conduction_kw
from heatloop.components.tank.smooth import layer_heat_kw
from heatloop.core import signals, water
from heatloop.core.numerics.arrays import Floats
from heatloop.core.numerics.functions import ArrayFunction
from heatloop.core.numerics.maths import Number
from heatloop.core.numerics.symbols import quick
from heatloop.core.signals import Values
from heatloop.core.timebase import STEP_S
from heatloop.plant.hydraulics import Hydraulics, at_port
from heatloop.plant.loops import Port
from heatloop.plant.plant import Plant

LONGEST_SUBSTEP_S = 30.0
WIDTH_K, WIDTH_KG_S = 0.02, 1e-5
"""Just enough for a derivative. The planner's widths would blur a tank at rest."""
_TRICKLE_KG_S = 1e-3


class ModelInputs(NamedTuple):
    values: Values
    """The mean flows, heat and outlet temperatures, by signal."""
    is_guessed: bool


class Prediction(NamedTuple):
    layers_kj_kg: Floats
    sensitivity: Floats
    """Of the layers to those before."""


def model_inputs(plant: Plant, readings: Values, before: Values, sent: Values) -> ModelInputs:
    """From the readings at the end of a step and at its start. A missing one is taken to be what
    was `sent`, or what the plant file suggests."""
    guesses = {signals.flow(n): sent.get(signals.flow_set(n), 0.0) for n in plant.commanded_loops()}
    for name, device in plant.devices.items():
        if isinstance(device, HeatGenerator):
            outlet_c = sent.get(f"{name}.outlet_set_c", plant.max_outlet_c(name))
            guesses[f"{name}.outlet_temp_c"] = outlet_c
        if isinstance(device, HeatPump):
            guesses[f"{name}.power_kw"] = 0.0
        if isinstance(device, HeatGenerator | Collector):
            guesses[f"{name}.heat_kw"] = 0.0
        if isinstance(device, Process):
            guesses[f"{name}.heat_kw"], guesses[f"{name}.circuit_kg_s"] = device.demands()[0]
    values = {name: readings.get(name, guess) for name, guess in guesses.items()}

    for name, unit in plant.devices_of(HeatGenerator).items():
        heat = f"{name}.heat_kw"
        if (now_kw := values[heat]) > 0.05 * unit.max_heat_kw and unit.lag_s:
            lagging = -unit.lag_s / STEP_S * math.expm1(-STEP_S / unit.lag_s)
            mean_share = 1 + (before.get(heat, now_kw) / now_kw - 1) * lagging
            followers = {heat, f"{name}.power_kw", *map(signals.flow, plant.sink_loops(name))}
            values |= {key: values[key] * mean_share for key in followers & values.keys()}
    return ModelInputs(values, not guesses.keys() <= readings.keys())


class PredictionModel:
    """The controller's tank model with all of each tank's layers, run forwards."""

    def __init__(self, plant: Plant) -> None:
        self._names = list(model_inputs(plant, {}, {}, {}).values)
        self._counts = {name: tank.layers for name, tank in plant.tanks.items()}
        tanks = {name: ca.SX.sym(name, count) for name, count in self._counts.items()}
        given, seconds = ca.SX.sym("drive", len(self._names)), ca.SX.sym("seconds")
        rates = _rates(
            plant,
            {name: _entries(layers) for name, layers in tanks.items()},
            dict(zip(self._names, _entries(given), strict=True)),
        )
        state = ca.vcat(list(tanks.values()))
        substeps = math.ceil(STEP_S / 2 / _longest_substep_s(plant))
        after = state + seconds / 2 / substeps * ca.vcat(list(rates.values()))
        substep = ca.Function("substep", [state, given, seconds], [after], {"cse": True})
        slopes = [ca.densify(ca.jacobian(rates[name], tanks[name])) for name in tanks]
        linearise = ca.Function("linearise", [state, given], slopes, {"cse": True})

        arguments = substep.mx_in()
        half = substep.fold(substeps)
        middle = half(*arguments)
        results = [half(middle, *arguments[1:]), *linearise.call([middle, arguments[1]])]
        self._run = ArrayFunction(ca.Function("transport", arguments, results))

    def __call__(
        self, layers_kj_kg: Mapping[str, Floats], drive: Values, seconds: float
    ) -> dict[str, Prediction]:
        """For at most a control step."""
        after, *slopes = self._run(
            np.concatenate([layers_kj_kg[name] for name in self._counts]),
            np.array([drive[name] for name in self._names]),
            np.array([seconds]),
        )
        parts = np.split(after, np.cumsum(list(self._counts.values()))[:-1])
        return {
            name: Prediction(layers, expm(np.nan_to_num(slope).reshape(count, count).T * seconds))
            for (name, count), layers, slope in zip(
                self._counts.items(), parts, slopes, strict=True
            )
        }


def _longest_substep_s(plant: Plant) -> float:
    """Within one, no flow may flush a layer."""
    flushed_s = (
        tank.mass_kg / tank.layers / throughput_kg_s
        for name, tank in plant.tanks.items()
        if (throughput_kg_s := sum(map(plant.max_flow_kg_s, plant.loops_into(name))))
    )
    return min([LONGEST_SUBSTEP_S, *flushed_s])


def _entries(vector: ca.SX) -> list[Number]:
    return list(map(quick, ca.vertsplit(vector)))


def _rates(
    plant: Plant, layers: Mapping[str, list[Number]], given: Mapping[str, Number]
) -> dict[str, Number]:
    """Of each tank's enthalpies."""
    flows = {loop: given[signals.flow(loop)] for loop in plant.commanded_loops()}
    hydraulics, outlets = Hydraulics(plant, layers, flows), {}

    def warmed(port: Port, gain_kw: Number) -> Number:
        """By heat and not by a measured temperature, so that the tanks' heat adds up."""
        streams = hydraulics.into_device(*port)
        inlet_kj_kg = streams[0].enthalpy_kj_kg
        rise_kw = gain_kw - water.heat_to_reach_kw(streams, inlet_kj_kg)
        return inlet_kj_kg + rise_kw / ca.fmax(water.total_flow_kg_s(streams), _TRICKLE_KG_S)

    for name, device in plant.devices.items():
        heat_kw = given.get(f"{name}.heat_kw")
        if isinstance(device, HeatGenerator):
            outlets[Port(name, device.sink)] = water.enthalpy_kj_kg(given[f"{name}.outlet_temp_c"])
        if isinstance(device, HeatPump):
            source = Port(name, "source")
            outlets[source] = warmed(source, given[f"{name}.power_kw"] - heat_kw)
        if isinstance(device, Collector):
            outlets[Port(name)] = warmed(Port(name), heat_kw)
        if isinstance(device, Process):
            tank_kj_kg = at_port(layers, plant.supply_port(name))
            served = draw(device, tank_kj_kg, heat_kw, given[f"{name}.circuit_kg_s"], WIDTH_K)
            (loop,) = plant.loops_through(name)
            flows[loop], outlets[Port(name)] = served.flow_kg_s, served.return_kj_kg

    rates = {}
    for name, tank in plant.tanks.items():
        streams = hydraulics.at_tank(name, outlets)
        heats_kw = layer_heat_kw(tank, layers[name], streams, WIDTH_K, WIDTH_KG_S)
        conducted_kw = conduction_kw(tank, list(map(water.temperature_c, layers[name])))
        rates[name] = (ca.vcat(heats_kw) + ca.vcat(conducted_kw)) * tank.layers / tank.mass_kg
    return rates
