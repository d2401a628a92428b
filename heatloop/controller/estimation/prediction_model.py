"""The process model of the tanks' EKFs, which is driven by the measured flows and heat."""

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
from heatloop.core.ports import IMMERSED
from heatloop.core.signals import Values
from heatloop.core.timebase import STEP_S
from heatloop.plant.hydraulics import Hydraulics
from heatloop.plant.plant import Plant

LONGEST_SUBSTEP_S = 30.0
WIDTH_K, WIDTH_KG_S = 0.02, 1e-5
"""The smoothing widths, just large enough for a derivative. The MPC's would blur a tank at rest."""


class ModelInputs(NamedTuple):
    """The inputs of the prediction model during one step."""

    values: Values
    """The mean flows, heat and outlet temperatures, by signal."""
    is_guessed: bool
    """Whether any of the values was assumed because its reading is missing."""


class Prediction(NamedTuple):
    """The predicted state of one tank at the end of a step."""

    layers_kj_kg: Floats
    sensitivity: Floats
    """The state-transition Jacobian: d(layers after) / d(layers before)."""


def model_inputs(plant: Plant, readings: Values, before: Values, sent: Values) -> ModelInputs:
    """Return the model's inputs from the `readings` at a step's end and those `before` it.

    A missing reading is replaced by the setpoint that was `sent`, or by what the plant file
    suggests.
    """
    guesses = {signals.flow(n): sent.get(signals.flow_set(n), 0.0) for n in _metered_loops(plant)}
    installed = [(plant.devices[name], at) for name, at in plant.installations().items()]
    for device, at in installed:
        guesses |= device.estimator_inputs(at, sent)
    values = {name: readings.get(name, guess) for name, guess in guesses.items()}
    for device, at in installed:
        values |= device.step_means(at, values, before)
    return ModelInputs(values, not guesses.keys() <= readings.keys())


class PredictionModel:
    """The controller's tank model at the full number of layers, compiled with CasADi.

    It integrates by explicit Euler substeps, and is linearised at the middle of the step.
    """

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
        jacobians = [ca.densify(ca.jacobian(rates[name], tanks[name])) for name in tanks]
        linearise = ca.Function("linearise", [state, given], jacobians, {"cse": True})

        arguments = substep.mx_in()
        half = substep.fold(substeps)
        middle = half(*arguments)
        results = [half(middle, *arguments[1:]), *linearise.call([middle, arguments[1]])]
        self._run = ArrayFunction(ca.Function("transport", arguments, results))

    def __call__(
        self, layers_kj_kg: Mapping[str, Floats], inputs: Values, seconds: float
    ) -> dict[str, Prediction]:
        """Predict every tank `seconds` ahead, which must be at most one control step."""
        after, *jacobians = self._run(
            np.concatenate([layers_kj_kg[name] for name in self._counts]),
            np.array([inputs[name] for name in self._names]),
            np.array([seconds]),
        )
        parts = np.split(after, np.cumsum(list(self._counts.values()))[:-1])
        return {
            name: Prediction(
                layers, expm(np.nan_to_num(jacobian).reshape(count, count).T * seconds)
            )
            for (name, count), layers, jacobian in zip(
                self._counts.items(), parts, jacobians, strict=True
            )
        }


def _metered_loops(plant: Plant) -> list[str]:
    """Return the loops whose flow is an input. That of any other follows from its consumer's."""
    series = plant.series_loops()
    return [name for name, loop in plant.loops.items() if loop.max_kg_s or name in series]


def _longest_substep_s(plant: Plant) -> float:
    """Return the longest stable substep, within which no flow flushes a whole layer."""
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
    """Return the time derivatives of each tank's layer enthalpies, in kJ/(kg s)."""
    flows = {loop: given[signals.flow(loop)] for loop in _metered_loops(plant)}
    hydraulics, series = Hydraulics(plant, layers, flows), plant.series_loops()
    for name in plant.device_order():
        device = plant.devices[name]
        ports = (*device.ports, *[IMMERSED] * bool(device.immersion))
        inflows = {port: hydraulics.into_device(name, port) for port in ports}
        at = plant.installation(name)
        hydraulics.note(name, device.estimated_response(at, given, inflows), series)
    rates = {}
    for name, tank in plant.tanks.items():
        streams = hydraulics.at_tank(name)
        heats_kw = layer_heat_kw(tank, layers[name], streams, WIDTH_K, WIDTH_KG_S)
        conducted_kw = conduction_kw(tank, list(map(water.temperature_c, layers[name])))
        rates[name] = (ca.vcat(heats_kw) + ca.vcat(conducted_kw)) * tank.layers / tank.mass_kg
    return rates
