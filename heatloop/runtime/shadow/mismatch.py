"""The drift factors between the plant and its file, and the twin's dynamics corrected by them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import casadi as ca
import pandas as pd

from heatloop.components.generator.base import HeatGenerator, WaterSourceGenerator
from heatloop.components.protocol.balance import Response
from heatloop.components.protocol.installation import Installation
from heatloop.components.protocol.twin import LoopInlet, TwinModel
from heatloop.components.tank import dynamics as tanks
from heatloop.components.tank.model import TankStreams, loss_kw
from heatloop.controller.estimation.drift import RunningRatio
from heatloop.controller.estimation.state import PlantState
from heatloop.core import water
from heatloop.core.numerics.maths import TINY, Number
from heatloop.core.signals import AIR_TEMP, CO2, GHI, Values
from heatloop.plant.plant import Plant
from heatloop.series.conditions import at_step, price_conditions
from heatloop.twin.dynamics import Dynamics
from heatloop.twin.twin import NativeTwin

POWER_FACTOR, FUEL_FACTOR = "power_factor", "fuel_factor"
"""The inputs of a heat generator in `CorrectedDynamics`, which multiply what it consumes."""
LOSS_FACTOR = "tanks.loss_factor"
"""The input of `CorrectedDynamics` that multiplies the standing loss of all tanks."""
LOSS_SAMPLES, LOSS_RANGE = 6, (0.0, 5.0)
"""The number of heat balances over which that factor is averaged, and its bounds. These are wide,
as it also stands for the pipes, which a plant file does not have."""


class Mismatch:
    """Tracks the components' drift factors as the MPC does, and those of fuel and tank losses."""

    def __init__(self, plant: Plant) -> None:
        self._devices, self._installations = plant.devices, plant.installations()
        self._drifts = {n: device.drift for n, device in plant.devices.items() if device.drift}
        self._generators = plant.devices_of(HeatGenerator)
        self._burners = {n: unit for n, unit in self._generators.items() if unit.fuel_tariff}
        self.ratios = {name: RunningRatio(drift.steps) for name, drift in self._drifts.items()}
        """Measured over modelled values, by component, fuel signal or `LOSS_FACTOR`."""
        self.ratios |= {
            f"{n}.fuel_kw": RunningRatio(u.drift.steps) for n, u in self._burners.items()
        }
        self.ratios[LOSS_FACTOR] = RunningRatio(LOSS_SAMPLES)

    @property
    def factors(self) -> Values:
        """The factor that each of the `ratios` gives."""
        loss = self.ratios[LOSS_FACTOR]
        share = loss.measured / loss.expected if loss.expected else 1.0
        factors = {name: ratio.factor for name, ratio in self.ratios.items()}
        return factors | {LOSS_FACTOR: min(max(share, LOSS_RANGE[0]), LOSS_RANGE[1])}

    def observe_loss(self, lost_kwh: float, modelled_kwh: float) -> None:
        """Add the loss that closes the plant's heat balance over some time, and the file's.

        The filter starts in its steady state at a factor of 1. A single error in the balance, as
        from the first estimate of the state, then costs the twins that heat only once.
        """
        ratio = self.ratios[LOSS_FACTOR]
        if modelled_kwh > 0:
            if not ratio.expected:
                ratio.measured = ratio.expected = ratio.steps * modelled_kwh
            ratio.add(lost_kwh, modelled_kwh)

    def observe(self, readings: Values, before: Values, expected: Values) -> None:
        """Update the ratios from the readings at a step's end and those `before` it.

        `expected` are the step's disturbances under the measured weather.
        """
        for name in self._drifts:
            device, at = self._devices[name], self._installations[name]
            try:
                seen = device.observe_drift(at, readings, before, expected)
            except KeyError:  # a reading is missing
                continue
            if seen:
                self._add(name, *seen)
        for name, unit in self._burners.items():
            heat_kw, fuel_kw = (readings.get(f"{name}.{q}") for q in ("heat_kw", "fuel_kw"))
            if heat_kw and fuel_kw:
                self._add(f"{name}.fuel_kw", fuel_kw, heat_kw * unit.fuel_share())

    def corrected(self, conditions: Values) -> Values:
        """Return the disturbances times their factors, and the inputs of `CorrectedDynamics`."""
        factors = self.factors
        inputs = conditions | {LOSS_FACTOR: factors[LOSS_FACTOR]}
        for name, drift in self._drifts.items():
            for quantity in drift.disturbances:
                inputs[f"{name}.{quantity}"] *= factors[name]
        for name, unit in self._generators.items():
            inputs[f"{name}.{POWER_FACTOR}"] = 1.0 if unit.drift.disturbances else factors[name]
            inputs[f"{name}.{FUEL_FACTOR}"] = factors.get(f"{name}.fuel_kw", 1.0)
        return inputs

    def _add(self, name: str, measured: float, expected: float) -> None:
        """Add a sample. The plant file weighs only as much as the first one: the MPC's stronger
        prior would bias the first days' costs towards the file."""
        ratio = self.ratios[name]
        if not ratio.expected:
            ratio.measured = ratio.expected = expected
        ratio.add(measured, expected)


def nominal_conditions(plant: Plant) -> Values:
    """Return a typical value of every input of a shadow twin that is no setpoint."""
    shared = {GHI: 0.0, AIR_TEMP: 10.0, CO2: plant.grid.co2_kg_kwh}
    prices = at_step(price_conditions(plant, pd.Timestamp(0, tz="UTC"), 1, None), 0)
    return Mismatch(plant).corrected(shared | prices | plant.nominal_disturbances())


def seed(twin: NativeTwin, state: PlantState) -> None:
    """Give a twin the estimated tanks and state variables. Its local controls go on."""
    given = {name: tanks.initial_state(temps_c) for name, temps_c in state.layers_c.items()}
    for signal, value in state.device_states.items():
        name, _, quantity = signal.partition(".")
        given.setdefault(name, {})[quantity] = value
    twin.overwrite(given)


class CorrectedDynamics(Dynamics):
    """The plant's dynamics, with factors on what generators consume and on what tanks lose."""

    def model_of(self, at: Installation) -> TwinModel:
        model, device = super().model_of(at), self.plant.devices[at.name]
        return _Corrected(model, device, at) if isinstance(device, HeatGenerator) else model

    def step_tank(
        self,
        name: str,
        layers: Sequence[Number],
        streams: TankStreams,
        inputs: Mapping[str, Number],
        step_s: Number,
    ) -> tuple[list[Number], dict[str, Number]]:
        """Advance a tank with its corrected loss. The output `loss_kw` stays that of the file."""
        after, outputs = super().step_tank(name, layers, streams, inputs, step_s)
        tank = self.plant.tanks[name]
        lost_kw = loss_kw(tank, [water.temperature_c(layer) for layer in layers])
        per_kw = (inputs[LOSS_FACTOR] - 1) * step_s * len(layers) / tank.mass_kg
        return [layer - per_kw * kw for layer, kw in zip(after, lost_kw, strict=True)], outputs


@dataclass(frozen=True)
class _Corrected:
    """A heat generator that delivers its model's heat, but consumes more or less for it."""

    model: TwinModel
    unit: HeatGenerator
    at: Installation

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]:
        return self.model.initial_state(air_temp_c)

    def longest_step_s(self) -> float:
        return self.model.longest_step_s()

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        response = self.model.step(state, inputs, feeds, step_s)
        outputs, outlets = dict(response.outputs), dict(response.outlets_kj_kg)
        extra_kw = (inputs[self.at.signal(POWER_FACTOR)] - 1) * response.load_kw
        outputs["power_kw"] = outputs["power_kw"] + extra_kw
        if "fuel_kw" in outputs:
            outputs["fuel_kw"] = outputs["fuel_kw"] * inputs[self.at.signal(FUEL_FACTOR)]
        if isinstance(self.unit, WaterSourceGenerator):  # by the first law, its source gives less
            port = self.unit.source
            flow_kg_s = sum(response.flows_kg_s[feed.loop] for feed in feeds[port])
            outlets[port] = outlets[port] + extra_kw / ca.fmax(flow_kg_s, TINY)
            outputs["source_outlet_temp_c"] = water.temperature_c(outlets[port])
        load_kw = response.load_kw + extra_kw
        return replace(response, outputs=outputs, outlets_kj_kg=outlets, load_kw=load_kw)
