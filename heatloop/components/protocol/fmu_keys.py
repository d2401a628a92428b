"""What a plant file says about an FMU that takes the place of a model in the twin."""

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
"""The end of a range that has none, within what a 32-bit float holds."""

SignalName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][\w-]*\.[\w.-]{1,200}$")]


class Variable(Table):
    """The FMU's variable behind one of our ports. A name alone will do."""

    name: str = Field(min_length=1)
    unit: str | None = None
    """In place of the one that the FMU declares."""
    negate: bool = False
    """For an FMU that counts this flow or power the other way."""
    bottom_first: bool = False
    """For an array of layers."""

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str) else data


class Fmu(Table):
    file: Path
    variables: dict[str, Variable] = Field(default={}, max_length=MAX_SIGNALS)
    """By our port. One that is not listed takes the variable of its own name, if any."""
    parameters: dict[str, Any] = Field(default={}, max_length=10_000)
    """Start values by the FMU's names, in its units."""
    interface: Literal["co-simulation", "model-exchange"] | None = None
    """By default co-simulation, if the FMU offers it."""
    step_s: float | None = Field(default=None, ge=1e-6)
    """The longest communication step; by default the FMU's own, if it names one."""
    tolerance: float = Field(default=1e-6, gt=0, lt=1)
    """Of the solver for model exchange."""
    timeout_s: float = Field(default=60.0, ge=0.1, le=86400)
    """An FMU that takes longer to start, or for a step of the twin, has hung."""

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
    """An FMU as the whole plant. The last two keys are for a plant file without tanks."""

    signals: dict[SignalName, OwnSignal] = Field(default={}, max_length=MAX_SIGNALS)
    """By default all its inputs and outputs."""
    time_scale: float = Field(default=1.0, ge=1e-9, le=1e6)
    """Seconds of the FMU's time in a second of plant time."""
