"""A sizing file: what may be chosen, what it costs, and how designs are judged."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from heatloop.core.errors import suggest
from heatloop.core.io import formats
from heatloop.core.io.tomlfile import ONE_OR_SEVERAL, Table, read_toml, undotted, validate
from heatloop.optimize.blackbox.methods import METHODS

MAX_CHOICES = 20


class Choice(Table):
    """A size, or without a price a tuning."""

    range: tuple[float, float]
    eur_per_unit: float = Field(default=0.0, ge=0, le=1e9)
    """Installed."""
    years: float | None = Field(default=None, ge=1, le=100)
    """Its life, if not that of the economics."""
    along: tuple[str, ...] = ()
    """Keys that grow in proportion."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.range[0] >= self.range[1]:
            raise ValueError("range must be [low, high], with low below high")
        return self


class Economics(Table):
    interest_share: float = Field(default=0.05, ge=0, le=0.5)
    years: float = Field(default=20.0, ge=1, le=100)
    upkeep_share: float = Field(default=0.0, ge=0, le=1)
    """Of the capital, each year."""
    retrofit: bool = False
    """Whether the present equipment is paid for, so that only growth costs anything."""
    missed_eur_k_h: float = Field(default=10.0, ge=0, le=1e6)
    """For each kelvin and hour by which the supply is too cold."""
    co2_eur_kg: float = Field(default=0.0, ge=0, le=100)

    def annuity_share(self, years: float | None) -> float:
        rate, life = self.interest_share, years or self.years
        return (rate / (1 - (1 + rate) ** -life) if rate else 1 / life) + self.upkeep_share


class Fidelity(Table):
    """How a design is run. What it leaves out is as in the scenario."""

    days: int = Field(default=12, ge=1, le=366)
    """Representative ones."""
    controller: str | None = None
    horizon: str | None = None
    layers: int | None = Field(default=None, ge=1, le=100)
    """The most that a tank of the twin has."""


class Search(Table):
    method: str = "mf-gp-ucb"
    budget: float = Field(default=12.0, ge=1, le=1000)
    """In designs at the last fidelity."""
    batch: int = Field(default=2, ge=1, le=64)
    confirm_weeks: int = Field(default=4, ge=0, le=52)
    sweep_points: int = Field(default=4, ge=0, le=50)
    """For the plot of the cost against each size."""

    @field_validator("method")
    @classmethod
    def _known(cls, name: str) -> str:
        if name.lower() not in METHODS:
            raise ValueError(f"unknown method '{name}'; {suggest(name, METHODS)}")
        return name.lower()


class SizingFile(Table):
    title: str = ""
    scenario: str | dict[str, Any] = Field(default_factory=dict)
    choose: dict[str, Choice] = Field(min_length=1, max_length=MAX_CHOICES)
    economics: Economics = Economics()
    search: Search = Search()
    fidelity: Annotated[tuple[Fidelity, ...], ONE_OR_SEVERAL] = Field(
        default=(Fidelity(controller="rules"), Fidelity()), min_length=1, max_length=4
    )
    """From the cheapest to the one that counts."""

    @field_validator("choose", mode="before")
    @classmethod
    def _by_name(cls, given: Any) -> Any:
        return undotted(given, Choice.model_fields) if isinstance(given, Mapping) else given


def load_sizing(path: Path) -> SizingFile:
    file = validate(SizingFile, read_toml(path, formats.SIZING, SizingFile), str(path))
    return file.model_copy(update={"title": file.title or path.stem})
