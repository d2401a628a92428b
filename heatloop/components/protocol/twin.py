"""How a device takes part in the twin's step.

Everything in a step is a pure function of floats or CasADi symbols, so switching is written with
`casadi.if_else`, `fmin` and `fmax`, and a truth value is a number, 0 or 1.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import casadi as ca

from heatloop.core.numerics.maths import TINY, Number
from heatloop.core.water import Stream


@dataclass(frozen=True)
class Headroom:
    """The over-temperature protection of a tank."""

    limit_kj_kg: float
    top_kj_kg: Number
    spare_kw: Number
    """The heat that one loop may still bring to the top layer."""

    def throttle(self, stream: Stream) -> Number:
        """The flow that the tank may take. Water below the limit passes freely."""
        max_kg_s = self.spare_kw / ca.fmax(stream.enthalpy_kj_kg - self.top_kj_kg, TINY)
        too_hot = stream.enthalpy_kj_kg > self.limit_kj_kg
        return ca.if_else(too_hot, ca.fmin(stream.flow_kg_s, max_kg_s), stream.flow_kg_s)


@dataclass(frozen=True)
class LoopInlet:
    """A loop, as the device on its route sees it."""

    loop: str
    set_kg_s: Number
    max_kg_s: float
    enthalpy_kj_kg: Number
    target: Headroom


@dataclass(frozen=True)
class Response:
    """What a device did in one step."""

    outputs: Mapping[str, Number]
    """Its signals, by the part of their name after the dot."""
    state: Mapping[str, Number] = field(default_factory=dict)
    flows_kg_s: Mapping[str, Number] = field(default_factory=dict)
    """The flow that its local control let through each of its loops."""
    outlets_kj_kg: Mapping[str, Number] = field(default_factory=dict)
    """The water leaving each of its passages."""
    load_kw: Number = 0.0
    """Electricity drawn; negative if generated."""


class TwinModel(Protocol):
    """A device's dynamics and local control."""

    def initial_state(self, air_temp_c: Number) -> dict[str, Number]: ...

    def longest_step_s(self) -> float:
        """Beyond this, its explicit step would overshoot."""

    def step(
        self,
        state: Mapping[str, Number],
        inputs: Mapping[str, Number],
        feeds: Mapping[str, list[LoopInlet]],
        step_s: Number,
    ) -> Response:
        """`inputs` has the plant's setpoints and conditions, `feeds` the loops at each passage."""
