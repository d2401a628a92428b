"""The energy balance of a component: what it is given, and what it returns.

A balance is a pure function. The twin calls it with CasADi symbols and the MPC with Pyomo
expressions, so it may use `+ - * / **`, but no `if` on a value.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from heatloop.core import water
from heatloop.core.errors import suggest
from heatloop.core.numerics.maths import Number, larger, smaller
from heatloop.core.water import Stream


@dataclass(frozen=True)
class StateVariable:
    """A state of a component, which is integrated over time. Its signal gives its range."""

    quantity: str
    """The name of its measurement after the dot, such as `stored_kwh`."""
    initial: float
    label: str = "state"
    """What the title of its chart calls it."""
    worth_kwh: float = 0.0
    """The electricity that one unit of it is worth at the end of a horizon or a run."""
    integrates: str | None = None
    """The setpoint that is its rate of change, if there is one. The estimator integrates that
    while the measurement is missing, and otherwise holds the last value."""


class Fuel(NamedTuple):
    """The price and the emission factor of a fuel, per kWh of its lower heating value."""

    eur_kwh: float
    co2_kg_kwh: float


@dataclass(frozen=True)
class OperatingPoint:
    """The arguments of a balance. `point["level_kwh"]` is a state, setpoint or disturbance."""

    values: Mapping[str, Number]
    air_temp_c: Number
    inlets: Mapping[str, Stream] = field(default_factory=dict)
    is_smooth: bool = False
    """It is true in the MPC, whose solver needs continuous derivatives."""

    def __getitem__(self, quantity: str) -> Number:
        if quantity not in self.values:
            raise LookupError(f"the point has no '{quantity}'; {suggest(quantity, self.values)}")
        return self.values[quantity]

    def flow_kg_s(self, port: str = "") -> Number:
        """Return the mass flow through a port. It may be zero."""
        return self.inlets[port].flow_kg_s

    def inlet_c(self, port: str = "") -> Number:
        """Return the temperature of the water that enters a port."""
        return water.temperature_c(self.inlets[port].enthalpy_kj_kg)

    def heat_kw(self, outlet_c: Number, port: str = "") -> Number:
        """Return the heat that the water in a port gains if it leaves at `outlet_c`."""
        return water.heat_to_reach_kw([self.inlets[port]], water.enthalpy_kj_kg(outlet_c))

    def min(self, a: Number, b: Number, width: float) -> Number:
        """Return the smaller value. The MPC rounds the corner off over about `width`."""
        return smaller(a, b, width * self.is_smooth)

    def max(self, a: Number, b: Number, width: float) -> Number:
        """Return the larger value. The MPC rounds the corner off over about `width`."""
        return larger(a, b, width * self.is_smooth)


@dataclass(frozen=True, kw_only=True)
class Balance:
    """The result of a balance. The signals `heat_kw`, `power_kw` and `fuel_kw` follow from it."""

    outlets_c: Mapping[str, Number] = field(default_factory=dict)
    """The temperature of the water that leaves each port."""
    power_kw: Number = None
    """The electricity drawn, which is negative if it is generated."""
    fuel_kw: Number = None
    rates: Mapping[str, Number] = field(default_factory=dict)
    """The change of each state variable per hour."""
    outputs: Mapping[str, Number] = field(default_factory=dict)
    """The values of any further signals, by quantity."""
    penalty_kw: Number = 0.0
    """A cost that only the MPC sees, as electricity at the usual price. It states a need."""


@dataclass(frozen=True)
class Response:
    """What a component contributes to the plant: in a step of the twin, in an interval of the MPC
    or in a prediction of the estimator."""

    outputs: Mapping[str, Number] = field(default_factory=dict)
    """Its signals, by quantity."""
    state: Mapping[str, Number] = field(default_factory=dict)
    """In the twin, its state after the step."""
    flows_kg_s: Mapping[str, Number] = field(default_factory=dict)
    """By loop, the flows that its local control has set."""
    outlets_kj_kg: Mapping[str, Number] = field(default_factory=dict)
    """By port, the enthalpy of the water that leaves it."""
    load_kw: Number = 0.0
    """The electricity drawn, which is negative if it is generated."""
    fuel_kw: Number = 0.0
    rates: Mapping[str, Number] = field(default_factory=dict)
    """In the MPC, the change of each state variable per hour."""
    penalty_kw: Number = 0.0
    """In the MPC, a further cost, as electricity at the usual price."""
    tank_gain_kw: Number = 0.0
    """The heat that an immersed device gives to the tank around it."""
