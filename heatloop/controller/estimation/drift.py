"""Slow mismatch between the plant and its file, tracked so that plans stay unbiased."""

from collections.abc import Mapping
from dataclasses import dataclass

from heatloop.components.collector.model import Collector, gain_kw
from heatloop.components.generator.base import HeatGenerator
from heatloop.components.heat_pump.model import HeatPump, power_per_heat
from heatloop.components.heater import Heater
from heatloop.components.process.model import Process
from heatloop.core import signals, water
from heatloop.core.numerics.maths import Number
from heatloop.core.signals import AIR_TEMP, Values
from heatloop.core.timebase import STEPS_PER_HOUR
from heatloop.plant.plant import Plant
from heatloop.series.conditions import Conditions

POWER_STEPS, LIGHT_STEPS, DEMAND_STEPS = 48, 96, 16
"""Each is a mean over about so many steps in which it could be seen."""
PRIOR_SHARE = 0.15
"""The plant file counts as this share of those steps."""
FACTOR_RANGE = (0.4, 2.0)
FLAGGED_SHARE = 0.1
BRIGHT_W_M2 = 250.0


@dataclass
class RunningRatio:
    """Of what is measured to what is expected."""

    steps: int
    measured: float = 0.0
    expected: float = 0.0

    def add(self, measured: float, expected: float) -> None:
        if not self.expected:
            self.measured = self.expected = PRIOR_SHARE * self.steps * expected
        kept = 1 - 1 / self.steps
        self.measured = kept * self.measured + measured
        self.expected = kept * self.expected + expected

    @property
    def factor(self) -> float:
        ratio = self.measured / self.expected if self.expected else 1.0
        return min(max(ratio, FACTOR_RANGE[0]), FACTOR_RANGE[1])


def expected_power_kw(name: str, unit: HeatGenerator, values: Mapping[str, Number]) -> Number:
    """For the heat and the temperatures among `values`, which may also be columns."""
    heat_kw, outlet_c = values[f"{name}.heat_kw"], values[f"{name}.outlet_temp_c"]
    if isinstance(unit, Heater):
        return unit.power_kw(heat_kw, outlet_c, values[AIR_TEMP])
    assert isinstance(unit, HeatPump)
    return heat_kw * power_per_heat(unit, values[f"{name}.source_outlet_temp_c"], outlet_c)


def expected_gain_kw(
    plant: Plant, name: str, values: Mapping[str, Number], light_w_m2: Number
) -> Number:
    """Likewise, what a collector absorbs less its losses."""
    flow_kg_s = sum(values[signals.flow(loop)] for loop in plant.loops_through(name))
    heat_kw, outlet_kj_kg = (
        values[f"{name}.heat_kw"],
        water.enthalpy_kj_kg(values[f"{name}.outlet_temp_c"]),
    )
    field = plant.devices_of(Collector)[name]
    return gain_kw(field, flow_kg_s, heat_kw, outlet_kj_kg, light_w_m2, values[AIR_TEMP])


class DriftEstimator:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._power = {name: RunningRatio(POWER_STEPS) for name in plant.devices_of(HeatGenerator)}
        self._light = {name: RunningRatio(LIGHT_STEPS) for name in plant.devices_of(Collector)}
        self._demand = {name: RunningRatio(DEMAND_STEPS) for name in plant.devices_of(Process)}
        self._before: Values = {}

    @property
    def power_factors(self) -> Values:
        return {name: ratio.factor for name, ratio in self._power.items()}

    @property
    def flags(self) -> list[str]:
        return [
            f"{name} {verb} over {FLAGGED_SHARE * 100:g} % {'more' if r.factor > 1 else 'less'} "
            f"{what} than expected: allowing for it"
            for ratios, verb, what in (
                (self._power, "draws", "electricity"),
                (self._light, "absorbs", "light"),
                (self._demand, "takes", "heat"),
            )
            for name, r in ratios.items()
            if abs(r.factor - 1) > FLAGGED_SHARE
        ]

    def observe(self, readings: Values, expected: Values) -> None:
        """`expected` are the conditions of the step that the readings end.

        The first readings may be of a plant that has only just started, and are no guide.
        """
        for ratios, compare in (
            (self._power, self._power_kw),
            (self._light, self._light_kw),
            (self._demand, self._demand_kw),
        ):
            for name, ratio in ratios.items() if self._before else ():
                try:
                    seen = compare(name, readings, expected)
                except KeyError:  # a reading is missing
                    continue
                if seen:
                    ratio.add(*seen)
        self._before = readings

    def corrected(self, forecast: Conditions) -> Conditions:
        factors = {f"{name}.irradiance_w_m2": r.factor for name, r in self._light.items()}
        for name, ratio in self._demand.items():
            factors[f"{name}.demand_kw"] = ratio.factor
            if self._plant.devices_of(Process)[name].heating:  # its flow goes with its demand
                factors[f"{name}.circuit_kg_s"] = ratio.factor
        return forecast | {name: forecast[name] * factor for name, factor in factors.items()}

    def _power_kw(self, name: str, readings: Values, _: Values) -> tuple[float, float] | None:
        unit = self._plant.devices_of(HeatGenerator)[name]
        expected_kw = expected_power_kw(name, unit, readings)
        if readings[f"{name}.running_share"] < 1 or abs(expected_kw) < 0.01 * unit.max_heat_kw:
            return None
        return abs(readings[f"{name}.power_kw"]), abs(expected_kw)

    def _light_kw(
        self, name: str, readings: Values, expected: Values
    ) -> tuple[float, float] | None:
        """The light that would explain its heat, and the light on it."""
        light_w_m2 = expected[f"{name}.irradiance_w_m2"]
        heat = f"{name}.heat_kw"
        if not (light_w_m2 > BRIGHT_W_M2 and readings[heat] > 0 and self._before[heat] > 0):
            return None
        dark_kw, lit_kw = (
            expected_gain_kw(self._plant, name, readings, g) for g in (0, light_w_m2)
        )
        return readings[heat] - dark_kw, lit_kw - dark_kw

    def _demand_kw(
        self, name: str, readings: Values, expected: Values
    ) -> tuple[float, float] | None:
        """A cold supply hides what the process would take."""
        process, expected_kw = self._plant.devices_of(Process)[name], expected[f"{name}.demand_kw"]
        if not (expected_kw and readings[f"{name}.supply_temp_c"] > process.supply_band_c[0] - 1):
            return None
        ahead = f"{name}.ahead_kwh"
        extra_kw = (
            (readings[ahead] - self._before[ahead]) * STEPS_PER_HOUR if process.movable_kw else 0
        )
        return readings[f"{name}.heat_kw"] - extra_kw, expected_kw
