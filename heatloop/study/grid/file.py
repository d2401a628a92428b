"""The study file: its schema, and its expansion into one case per combination and repeat."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from heatloop.core.errors import InputError
from heatloop.core.io import formats
from heatloop.core.io.tomlfile import ONE_OR_SEVERAL, Table, read_toml, undotted, validate
from heatloop.runtime.scenario.model import Scenario, TwinSettings
from heatloop.study.settings import Base, Settings, spelt

MAX_RUNS = 10_000


class StudyFile(Table):
    """The schema of a study file."""

    title: str = ""
    repeats: int = Field(default=1, ge=1, le=MAX_RUNS)
    """The number of runs of each combination, with consecutive random seeds."""
    keep_runs: bool = False
    """Whether whole run folders are kept, and not only their summaries."""
    scenario: str | dict[str, Any] = Field(default_factory=dict)
    """The base scenario, as the path of a scenario file or as a table of its keys."""
    grid: Annotated[tuple[dict[str, Any], ...], ONE_OR_SEVERAL] = Field(min_length=1)
    """The grids, each of which maps the factors that it varies to their levels."""


class FactorLevel(NamedTuple):
    """One level of a varied factor: its label in the results, and the settings that it applies."""

    label: Any
    settings: Settings


@dataclass(frozen=True)
class Case:
    """One run of a study: a combination of factor levels, in one of its repeats."""

    grid: int
    """The zero-based index of the grid that the case belongs to."""
    labels: Settings
    """The label of the case's level for each factor that its grid varies or fixes."""
    repeat: int
    scenario: Scenario


@dataclass(frozen=True)
class Study:
    """A loaded study, with its grids expanded into cases."""

    title: str
    keep_runs: bool
    grids: list[str]
    """The title of each grid, or "" if it has none."""
    cases: list[Case]


def load_study(path: Path, **options: Any) -> Study:
    """Read a study file and expand it. Command-line `options` override its base scenario."""
    file = validate(StudyFile, read_toml(path, formats.STUDY, StudyFile), str(path))
    base = Base.of(path, file.scenario, options)
    grids = [dict(_factors(grid, path)) for grid in file.grid]
    runs = file.repeats * sum(math.prod(map(len, factors.values())) for factors in grids)
    if runs > MAX_RUNS:
        raise InputError(f"{path}: {runs:,} runs are more than the limit of {MAX_RUNS:,}")
    cases = []
    for number, factors in enumerate(grids):
        for levels in product(*factors.values()):
            settings = {key: value for level in levels for key, value in level.settings.items()}
            _refuse_overridden(settings, options, path)
            labels = {name: level.label for name, level in zip(factors, levels, strict=True)}
            scenario = base.scenario(settings)
            cases += [
                Case(number, labels, n + 1, scenario.model_copy(update={"seed": scenario.seed + n}))
                for n in range(file.repeats)
            ]
    titles = [str(grid.get("title", "")) for grid in file.grid]
    return Study(file.title or path.stem, file.keep_runs, titles, cases)


def _refuse_overridden(settings: Settings, options: Mapping[str, Any], path: Path) -> None:
    """Refuse a command-line option that sets a factor, as it would make all levels the same."""
    flags = {key: f"--{key.replace('_', '-')}" for key in (*options, "set", "twin_set")}
    for key, table in (("set", "set"), ("twin_set", "twin.set")):
        changes = validate(TwinSettings, {"set": options.get(key, {})}, "", {"set": flags[key]})
        flags |= {f"{table}.{name}": flags[key] for name in changes.set}
    for name in spelt(settings):
        if flag := flags.get(name.removeprefix("files.")):
            raise InputError(f"{flag}: the grid of {path} sets '{name}' too")


def _factors(grid: Mapping[str, Any], path: Path) -> Iterator[tuple[str, list[FactorLevel]]]:
    """Yield each factor of a grid with its levels. A single value is a factor with one level."""
    for name, given in undotted(grid).items():
        if name == "title":
            continue
        values = given if isinstance(given, list) else [given]
        if not values:
            raise InputError(f"{path}: grid.{name}: give it at least one value")
        yield name, [_level(name, value, path) for value in values]


def _level(name: str, value: Any, path: Path) -> FactorLevel:
    """Parse one level, which is a plain value or a named table of settings that go together."""
    if not isinstance(value, dict):
        return FactorLevel(value, {name: value})
    if "name" not in value:
        raise InputError(f'{path}: grid.{name}: each table needs a name, like name = "winter"')
    return FactorLevel(value["name"], {key: inner for key, inner in value.items() if key != "name"})
