"""The plant file's keys for an FMU that replaces a component, or the whole plant, in the twin."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    StringConstraints,
    ValidationInfo,
    field_validator,
    model_validator,
)

from heatloop.core.io.tomlfile import Table, undotted
from heatloop.core.signals import Direction, Signal

MAX_SIGNALS = 2000
UNBOUNDED = 3e38
"""The stand-in for an infinite end of a range, which still fits a 32-bit float."""

SignalName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][\w-]*\.[\w.-]{1,200}$")]


class Variable(Table):
    """The FMU variable that one of heatloop's ports maps to. A bare name is accepted too.

    The FMU's value is multiplied by `scale`, `offset` is added, the sum is negated if `negate` is
    set, and the result is converted from `unit` to the port's. An input takes the inverse path.
    """

    name: str = Field(min_length=1)
    unit: str | None = None
    """The unit after `scale` and `offset`, which overrides the one that the FMU declares."""
    scale: float = 1.0
    offset: float = 0.0
    negate: bool = False
    """Whether the FMU counts this flow or power with the opposite sign."""
    bottom_first: bool = False
    """Whether an array of tank layers begins with the bottom one."""

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str) else data

    @field_validator("scale")
    @classmethod
    def _invertible(cls, scale: float) -> float:
        if not scale:
            raise ValueError("cannot be zero")
        return scale

    @property
    def is_scaled(self) -> bool:
        """Whether `scale` or `offset` changes the FMU's value."""
        return (self.scale, self.offset) != (1, 0)


class Fmu(Table):
    """An `fmu` table of a plant file: the FMU's file, its mapping and how it is simulated."""

    file: Path
    variables: dict[str, Variable] = Field(default={}, max_length=MAX_SIGNALS)
    """The FMU's variables by port. An unlisted port takes the variable of its name, if any."""
    parameters: dict[str, Any] = Field(default={}, max_length=10_000)
    """Start values by the FMU's names, in its units."""
    interface: Literal["co-simulation", "model-exchange"] | None = None
    """The FMI interface to use; by default co-simulation, if the FMU offers it."""
    step_s: float | None = Field(default=None, ge=1e-6)
    """The longest communication step; by default the FMU's own, if it names one."""
    tolerance: float = Field(default=1e-6, gt=0, lt=1)
    """The tolerance of the ODE solver for model exchange."""
    timeout_s: float = Field(default=60.0, ge=0.1, le=86400)
    """The wall time after which an FMU's start, or a step of the twin, counts as hung."""

    @field_validator("variables", "parameters", mode="before")
    @classmethod
    def _dotted_names(cls, table: Any, info: ValidationInfo) -> Any:
        keys = Variable.model_fields if info.field_name == "variables" else ()
        return undotted(table, keys) if isinstance(table, dict) else table

    @field_validator("parameters")
    @classmethod
    def _plain_values(cls, table: dict[str, Any]) -> dict[str, Any]:
        def is_plain(value: Any) -> bool:
            if isinstance(value, list):
                return all(map(is_plain, value))
            return isinstance(value, str) or (isinstance(value, int | float) and value - value == 0)

        for name, value in table.items():
            if not is_plain(value):
                raise ValueError(f"{name} should be a number, true, false, text or a list of them")
        return table


class OwnSignal(Table):
    """An input or output of an FMU that is no heat plant."""

    variable: str
    direction: Literal["measurement", "setpoint"]
    unit: str = Field(default="", max_length=80)
    min: float = -UNBOUNDED
    max: float = UNBOUNDED
    start: float = 0.0
    """A setpoint's value while nobody commands it."""
    whole: bool = False
    """Whether a setpoint is rounded, as the FMU takes a whole number or a truth value."""
    meaning: str = Field(default="", max_length=200)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min > self.max:
            raise ValueError("min lies above max")
        if self.direction == "setpoint" and not self.min <= self.start <= self.max:
            raise ValueError("start lies outside min and max")
        return self

    def signal(self, name: str) -> Signal:
        direction = Direction(self.direction)
        return Signal(name, self.min, self.max, self.meaning, direction, own_unit=self.unit)


class PlantFmu(Fmu):
    """An FMU as the whole plant. `signals` and `time_scale` are for a plant without tanks."""

    signals: dict[SignalName, OwnSignal] = Field(default={}, max_length=MAX_SIGNALS)
    """The FMU's variables that become signals; by default all its inputs and outputs."""
    time_scale: float = Field(default=1.0, ge=1e-9, le=1e6)
    """Seconds of the FMU's time in a second of plant time."""
