"""The Pyomo side of a component's `Stage`: its variables and constraints in one interval."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo

from heatloop.components.protocol.installation import Installation
from heatloop.controller.mpc.nlp.auxiliary_variables import shorten
from heatloop.controller.mpc.nlp.scaling import Scales
from heatloop.core.numerics.maths import Number
from heatloop.core.water import Stream
from heatloop.plant.hydraulics import Hydraulics


@dataclass
class PyomoStage:
    """The `Stage` of one device. It adds to `interval.device[name]`, and records what it adds."""

    installation: Installation
    typical_kw: float
    values: Mapping[str, Number]
    air_temp_c: Number
    drift_factor: Number
    interval: pyo.Block
    hydraulics: Hydraulics
    scales: Scales
    variables: dict[str, pyo.Var] = field(default_factory=dict)
    decisions: dict[str, pyo.Var] = field(default_factory=dict)
    equations: list[pyo.Constraint] = field(default_factory=list)
    """The equations that determine the `variables`, so that a starting point can be simulated."""
    inequalities: dict[str, pyo.Constraint] = field(default_factory=dict)
    outputs: Mapping[str, Number] = field(default_factory=dict)
    """The expressions of the signals that a plan expects, by quantity."""

    @property
    def block(self) -> pyo.Block:
        """The component's own block."""
        return self.interval.device[self.installation.name]

    def inflows(self, port: str = "") -> list[Stream]:
        return self.hydraulics.into_device(self.installation.name, port)

    def variable(
        self, name: str, bounds: tuple[float, float], initial: float, size: float
    ) -> Number:
        variable = self.scales.sized(pyo.Var(bounds=bounds, initialize=initial), size)
        self.variables[name] = self._add(name, variable)
        return variable

    def decision(self, name: str, bounds: tuple[float, float], initial: float) -> Number:
        self.decisions[name] = self._add(name, pyo.Var(bounds=bounds, initialize=initial))
        return self.decisions[name]

    def equation(self, name: str, relation: Any) -> None:
        self.equations.append(self._add(name, self.scales.power(pyo.Constraint(expr=relation))))

    def constraint(self, name: str, relation: Any) -> None:
        row = self._add(name, self.scales.power(pyo.Constraint(expr=relation)))
        if not row.equality:
            self.inequalities[name] = row

    def expression(self, name: str, value: Number) -> Number:
        return self._add(name, pyo.Expression(expr=value))

    def auxiliary(self, size: float, terms: Number) -> Number:
        return shorten(self.interval, self.scales, size, terms)

    def _add(self, name: str, part: Any) -> Any:
        self.block.add_component(name, part)
        return part
