"""Estimation of slow plant-model mismatch, as factors that keep the MPC's plans unbiased.

Each component says which factor it has, and what a step's readings show of it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from heatloop.core.remembering import Remembering
from heatloop.core.signals import Values
from heatloop.plant.plant import Plant
from heatloop.series.conditions import Conditions

PRIOR_SHARE = 0.15
"""The plant file counts as this share of the steps over which a factor is averaged."""
FACTOR_RANGE = (0.4, 2.0)
"""The bounds to which a drift factor is clipped."""
FLAGGED_SHARE = 0.1
"""The deviation from 1 beyond which a drift factor is flagged."""


@dataclass
class RunningRatio:
    """The ratio of a measured to an expected value, with exponential forgetting."""

    steps: int
    """The time constant of the forgetting, in samples."""
    measured: float = 0.0
    expected: float = 0.0

    def add(self, measured: float, expected: float) -> None:
        """Add a sample. The first one also sets the weight of the prior, whose ratio is 1."""
        if not self.expected:
            self.measured = self.expected = PRIOR_SHARE * self.steps * expected
        kept = 1 - 1 / self.steps
        self.measured = kept * self.measured + measured
        self.expected = kept * self.expected + expected

    @property
    def factor(self) -> float:
        ratio = self.measured / self.expected if self.expected else 1.0
        return min(max(ratio, FACTOR_RANGE[0]), FACTOR_RANGE[1])


class DriftEstimator(Remembering):
    """Tracks one multiplicative correction for each component that has a `drift`."""

    remembered: ClassVar[Mapping[str, Any]] = {"ratios": dict[str, RunningRatio], "before": Values}

    def __init__(self, plant: Plant) -> None:
        self._devices, self._installations = plant.devices, plant.installations()
        self._drifts = {n: device.drift for n, device in plant.devices.items() if device.drift}
        self._ratios = {name: RunningRatio(drift.steps) for name, drift in self._drifts.items()}
        self._before: Values = {}

    @property
    def factors(self) -> Values:
        """The ratio of the measured to the modelled value, by component."""
        return {name: ratio.factor for name, ratio in self._ratios.items()}

    @property
    def flags(self) -> list[str]:
        """A sentence for each factor that calls for a calibration."""
        return [
            f"{name} {self._drifts[name].verb} over {FLAGGED_SHARE * 100:g} % "
            f"{'more' if factor > 1 else 'less'} {self._drifts[name].noun} than expected: "
            "allowing for it"
            for name, factor in self.factors.items()
            if abs(factor - 1) > FLAGGED_SHARE
        ]

    def observe(self, readings: Values, expected: Values) -> None:
        """Update the factors. `expected` are the disturbances of the step that the readings end.

        The first readings may be of a plant that has only just started, and are no guide.
        """
        for name, ratio in self._ratios.items() if self._before else ():
            device, at = self._devices[name], self._installations[name]
            try:
                seen = device.observe_drift(at, readings, self._before, expected)
            except KeyError:  # a reading is missing
                continue
            if seen:
                ratio.add(*seen)
        self._before = readings

    def corrected(self, forecast: Conditions) -> Conditions:
        """Return a forecast with the factors applied to the disturbances that they concern."""
        return forecast | {
            f"{name}.{quantity}": forecast[f"{name}.{quantity}"] * factor
            for name, factor in self.factors.items()
            for quantity in self._drifts[name].disturbances
        }
