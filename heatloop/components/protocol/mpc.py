"""How a component writes itself into the MPC's nonlinear program (NLP), without importing Pyomo.

Every equation must have a unique solution at zero flow, and no measured state may be infeasible.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from heatloop.components.protocol.installation import Installation
from heatloop.core import water
from heatloop.core.numerics.maths import Number
from heatloop.core.signals import CIRCUIT_RANGE_C
from heatloop.core.water import Stream

TYPICAL_KJ_KG = 40.0
"""The scale of an enthalpy: temperature differences are of the order of 10 K."""
STORAGE_WIDTH_SHARE = 0.05
"""The corners in a storage's model are rounded off over this share of its range."""
STORAGE_USE_SHARE = 0.005
"""The penalty on a storage at full power, as a share of that: it rests where nothing is gained."""


class Stage(Protocol):
    """One component in one interval of the horizon."""

    installation: Installation
    typical_kw: float
    """The scale of a power in this plant."""
    values: Mapping[str, Number]
    """By quantity, the component's disturbances, its decision variables, and its state variables
    at the end of the interval. A heat generator also has its `outlet_set_c`."""
    air_temp_c: Number
    drift_factor: Number

    def inflows(self, port: str = "") -> list[Stream]:
        """Return the streams that enter a port. A loop without a flow setpoint has no flow."""

    def variable(
        self, name: str, bounds: tuple[float, float], initial: float, size: float
    ) -> Number:
        """Add an algebraic variable of this typical size. One `equation` must determine it."""

    def decision(self, name: str, bounds: tuple[float, float], initial: float) -> Number:
        """Add a decision variable of about the size one, which is not itself a setpoint."""

    def equation(self, name: str, relation: Any) -> None:
        """Add an equality between powers."""

    def constraint(self, name: str, relation: Any) -> None:
        """Add an inequality between powers."""

    def expression(self, name: str, value: Number) -> Number:
        """Give an expression a name, under which `customize` finds it."""

    def auxiliary(self, size: float, terms: Number) -> Number:
        """Return a long sum as one variable, which keeps the problem sparse."""


@dataclass(frozen=True)
class Limits:
    """The bounds that the forecast puts on a component in one interval."""

    variables: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """New bounds for its algebraic and decision variables, by name."""
    has_flow: bool = True
    """If it is false, all its loops stand still."""


def outlet_variable(stage: Stage, port: str, enthalpy_kj_kg: Number) -> Number:
    """Return a variable that equals the enthalpy at a port's outlet, to keep expressions short."""
    low, high = map(water.enthalpy_kj_kg, CIRCUIT_RANGE_C)
    name = f"{port}_outlet".lstrip("_")
    outlet = stage.variable(f"{name}_kj_kg", (low, high), 5 * TYPICAL_KJ_KG, TYPICAL_KJ_KG)
    stage.equation(name, stage.typical_kw / TYPICAL_KJ_KG * (outlet - enthalpy_kj_kg) == 0)
    return outlet


def enthalpy_variable(stage: Stage, name: str, lowest_c: float, highest_c: float) -> Number:
    """Add a variable for the enthalpy of water between two temperatures."""
    low, high = water.enthalpy_kj_kg(lowest_c), water.enthalpy_kj_kg(highest_c)
    return stage.variable(name, (low, high), low + (high - low) / 3, TYPICAL_KJ_KG)
