"""The estimated state of the plant, which is the initial condition of the MPC."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from heatloop.controller.estimation.cycling import GeneratorStatus


@dataclass(frozen=True)
class PlantState:
    """The estimated state of the plant at the start of a control step."""

    layers_c: Mapping[str, list[float]]
    """The temperatures of all layers from the top, by tank."""
    device_states: Mapping[str, float] = field(default_factory=dict)
    """The devices' state variables, by signal. One that is left out is zero."""
    generators: Mapping[str, GeneratorStatus] = field(default_factory=dict)
    """The status of each heat generator. One that is left out is at rest and ready."""
    peak_kw: float = 0.0
    """The highest import of this billing period."""
    billing_steps: int = 1
    """The number of control steps left in this billing period."""
    drift_factors: Mapping[str, float] = field(default_factory=dict)
    """The ratio of the measured to the modelled value, by device."""

    def status(self, generator: str) -> GeneratorStatus:
        return self.generators.get(generator, GeneratorStatus())
