"""How a component is replaced by an FMU in the twin, and how it is exported as one."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

from heatloop.components.protocol.twin import StepFunction, TwinModel, TwinState
from heatloop.core import water
from heatloop.core.numerics.maths import TINY, Number
from heatloop.core.signals import unit_of
from heatloop.core.water import Stream

MILD_AIR_C = 15.0


class PortType(StrEnum):
    """The type of a port, by its name in FMI 2. Only a real value is ever averaged."""

    REAL = "Real"
    INTEGER = "Integer"
    BOOLEAN = "Boolean"


@dataclass(frozen=True)
class FmuPort:
    """An input, output or parameter that an FMU has in some role."""

    meaning: str
    unit: str
    start: float = 0.0
    required: bool = False
    type: PortType = PortType.REAL


@dataclass(frozen=True)
class FmuPorts:
    """All that an FMU takes and gives in one role. docs/fmu.md lists the roles."""

    inputs: dict[str, FmuPort]
    outputs: dict[str, FmuPort]
    arrays: dict[str, list[str]] = field(default_factory=dict)
    """For each output that may be an array, the scalar outputs that it stands for."""


@dataclass(frozen=True)
class Block:
    """What is exported as an FMU: a step function behind the ports of its role."""

    ports: FmuPorts
    initial: Callable[[Mapping[str, Number]], TwinState]
    """It gives the initial state from the parameters and the first inputs."""
    step: StepFunction
    parameters: dict[str, FmuPort] = field(default_factory=dict)
    appended: frozenset[str] = frozenset()
    """The ports whose value references follow all others, so that those stay as released."""


class FmuInterface(Protocol):
    """The FMU role of one installed component."""

    def ports(self) -> FmuPorts:
        """Return the ports that import and export share."""

    def stand_in(self, fed: Collection[str]) -> TwinModel:
        """Return a twin model that does the plumbing and the local control around an FMU.

        What the FMU is told is one more output of its step, and what the FMU answers is one more
        input, so the step of the whole plant can still be traced. `fed` names the input ports that
        the FMU has.
        """

    def export(self) -> Block:
        """Return the component's own twin model behind these ports."""


def fmu_ports(
    *rows: tuple[str, str] | tuple[str, str, float], required: bool
) -> dict[str, FmuPort]:
    """Make ports from rows of a name, a meaning and an optional start value."""
    return {
        name: FmuPort(meaning, unit_of(name), start[0] if start else 0.0, required)
        for name, meaning, *start in rows
    }


def told(component: str, port: str) -> str:
    """Return the name of the twin's output that goes to an input of a component's FMU."""
    return f"{component}.to_fmu.{port}"


def answered(component: str, port: str) -> str:
    """Return the name of the twin's input that comes from an output of a component's FMU."""
    return f"{component}.from_fmu.{port}"


def for_fmu(values: Mapping[str, Number]) -> dict[str, Number]:
    """Turn values for an FMU's inputs into outputs of a stand-in, which are keyed by quantity."""
    return {told("", port)[1:]: value for port, value in values.items()}


def mixed(streams: Sequence[Stream], still_kj_kg: Number) -> tuple[Number, Number]:
    """Return the flow and the temperature of several streams as one. Without any flow, the
    temperature is that of `still_kj_kg`."""
    flow_kg_s = water.total_flow_kg_s(streams)
    above_kj_kg = -water.heat_to_reach_kw(streams, still_kj_kg) / (flow_kg_s + TINY)
    return flow_kg_s, water.temperature_c(still_kj_kg + above_kj_kg)
