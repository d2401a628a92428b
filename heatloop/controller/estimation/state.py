"""Where a plan starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from heatloop.components.battery import Battery
from heatloop.components.process.model import Process
from heatloop.controller.estimation.cycling import GeneratorStatus
from heatloop.plant.plant import Plant


@dataclass(frozen=True)
class PlantState:
    layers_c: Mapping[str, list[float]]
    """Every layer of every tank, from the top."""
    stores_kwh: Mapping[str, float] = field(default_factory=dict)
    """By device of `stores`; zero if it is left out."""
    generators: Mapping[str, GeneratorStatus] = field(default_factory=dict)
    """By heat generator; one that is left out is at rest and ready."""
    peak_kw: float = 0.0
    """The highest import of this billing period."""
    billing_steps: int = 1
    """How many that period still has."""
    power_factors: Mapping[str, float] = field(default_factory=dict)
    """By heat generator, its electricity over what the plant file says."""

    def status(self, generator: str) -> GeneratorStatus:
        return self.generators.get(generator, GeneratorStatus())


@dataclass(frozen=True)
class Store:
    """A battery, or the demand that a process may move: a power to set, and a level it fills."""

    level: str
    setpoint: str
    """Both are signals."""
    max_kw: float
    range_kwh: tuple[float, float]


def stores(plant: Plant) -> dict[str, Store]:
    found = {
        name: Store(f"{name}.stored_kwh", f"{name}.power_set_kw", b.max_kw, (0, b.capacity_kwh))
        for name, b in plant.devices_of(Battery).items()
    }
    for name, process in plant.devices_of(Process).items():
        if max_kwh := process.max_ahead_kwh:
            signals = f"{name}.ahead_kwh", f"{name}.extra_set_kw"
            found[name] = Store(*signals, process.movable_kw, (-max_kwh, max_kwh))
    return found
