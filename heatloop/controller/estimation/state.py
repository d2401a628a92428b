"""The estimated state of the plant, which is the initial condition of the MPC."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from heatloop.controller.estimation.cycling import GeneratorStatus


@dataclass(frozen=True)
class PlantState:
    """All that the controller believes about the plant at the start of a control step."""

    layers_c: Mapping[str, list[float]]
    """Every layer of every tank, from the top."""
    device_states: Mapping[str, float] = field(default_factory=dict)
    """The devices' state variables, by signal. One that is left out is zero."""
    generators: Mapping[str, GeneratorStatus] = field(default_factory=dict)
    """By heat generator; one that is left out is at rest and ready."""
    peak_kw: float = 0.0
    """The highest import of this billing period."""
    billing_steps: int = 1
    """The control steps that this billing period still has."""
    drift_factors: Mapping[str, float] = field(default_factory=dict)
    """By device, what is measured over what the plant file says."""

    def status(self, generator: str) -> GeneratorStatus:
        return self.generators.get(generator, GeneratorStatus())
