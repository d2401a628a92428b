"""The `[plc]` table of a scenario: the fail-safe state, and the program under test."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, field_validator

from heatloop.core.duration import Duration
from heatloop.core.io.tomlfile import ONE_OR_SEVERAL, Table, undotted


class PlcSettings(Table):
    """The settings of PLC mode."""

    timeout: Duration | None = None
    """The silence after which the outputs go to their fail-safe state, in plant time."""
    heartbeat: str | None = None
    """A tag that must keep changing. Without one, any write shows that the PLC is alive."""
    fail_safe: dict[str, float] = Field(default={}, max_length=2000)
    """The fail-safe value of each output that is not to be switched off."""
    program: Annotated[tuple[Path, ...], ONE_OR_SEVERAL] = Field(default=(), max_length=200)
    """The files of the program under test, whose hashes go into the run folder."""

    @field_validator("fail_safe", mode="before")
    @classmethod
    def _dotted_names(cls, table: Any) -> Any:
        return undotted(table) if isinstance(table, dict) else table
