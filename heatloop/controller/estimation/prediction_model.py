"""Where the tanks' heat has gone since the last reading, given what was measured around them."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.linalg import expm

from heatloop.components.tank.model import conduction_kw
from heatloop.components.tank.smooth import layer_heat_kw
from heatloop.core import signals, water
from heatloop.core.numerics.arrays import Floats
from heatloop.core.numerics.functions import ArrayFunction
from heatloop.core.numerics.maths import Number
from heatloop.core.numerics.symbols import quick
from heatloop.core.ports import Port
from heatloop.core.signals import Values
from heatloop.core.timebase import STEP_S
from heatloop.plant.hydraulics import Hydraulics
from heatloop.plant.plant import Plant

LONGEST_SUBSTEP_S = 30.0
WIDTH_K, WIDTH_KG_S = 0.02, 1e-5
"""Just enough for a derivative. The planner's widths would blur a tank at rest."""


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
    installed = [(plant.devices[name], at) for name, at in plant.installations().items()]
    for device, at in installed:
        guesses |= device.estimator_inputs(at, sent)
    values = {name: readings.get(name, guess) for name, guess in guesses.items()}
    for device, at in installed:
        values |= device.step_means(at, values, before)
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
    hydraulics = Hydraulics(plant, layers, flows)
    outlets: dict[Port, Number] = {}
    for name, at in plant.installations().items():
        device = plant.devices[name]
        inflows = {port: hydraulics.into_device(name, port) for port in device.ports}
        response = device.estimated_response(at, given, inflows)
        flows |= response.flows_kg_s
        outlets |= {Port(name, port): h for port, h in response.outlets_kj_kg.items()}

    rates = {}
    for name, tank in plant.tanks.items():
        streams = hydraulics.at_tank(name, outlets)
        heats_kw = layer_heat_kw(tank, layers[name], streams, WIDTH_K, WIDTH_KG_S)
        conducted_kw = conduction_kw(tank, list(map(water.temperature_c, layers[name])))
        rates[name] = (ca.vcat(heats_kw) + ca.vcat(conducted_kw)) * tank.layers / tank.mass_kg
    return rates
