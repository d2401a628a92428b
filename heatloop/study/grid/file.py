"""A study file, and the runs that it asks for."""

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
    title: str = ""
    repeats: int = Field(default=1, ge=1, le=MAX_RUNS)
    """Each with the next seed."""
    keep_runs: bool = False
    """Whether whole run folders are kept, and not only their summaries."""
    scenario: str | dict[str, Any] = Field(default_factory=dict)
    grid: Annotated[tuple[dict[str, Any], ...], ONE_OR_SEVERAL] = Field(min_length=1)


class FactorLevel(NamedTuple):
    """One value of something that is varied."""

    label: Any
    settings: Settings


@dataclass(frozen=True)
class Case:
    """One run."""

    grid: int
    labels: Settings
    """By what its grid varies or fixes."""
    repeat: int
    scenario: Scenario


@dataclass(frozen=True)
class Study:
    title: str
    keep_runs: bool
    grids: list[str]
    """Their titles."""
    cases: list[Case]


def load_study(path: Path, **options: Any) -> Study:
    """`options` override the file's scenario, as on the command line."""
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
    """An option would make all levels the same."""
    flags = {key: f"--{key.replace('_', '-')}" for key in (*options, "set", "twin_set")}
    for key, table in (("set", "set"), ("twin_set", "twin.set")):
        changes = validate(TwinSettings, {"set": options.get(key, {})}, "", {"set": flags[key]})
        flags |= {f"{table}.{name}": flags[key] for name in changes.set}
    for name in spelt(settings):
        if flag := flags.get(name.removeprefix("files.")):
            raise InputError(f"{flag}: the grid of {path} sets '{name}' too")


def _factors(grid: Mapping[str, Any], path: Path) -> Iterator[tuple[str, list[FactorLevel]]]:
    for name, given in undotted(grid).items():
        if name == "title":
            continue
        values = given if isinstance(given, list) else [given]
        if not values:
            raise InputError(f"{path}: grid.{name}: give it at least one value")
        yield name, [_level(name, value, path) for value in values]


def _level(name: str, value: Any, path: Path) -> FactorLevel:
    """A table is a bundle of settings that belong together."""
    if not isinstance(value, dict):
        return FactorLevel(value, {name: value})
    if "name" not in value:
        raise InputError(f'{path}: grid.{name}: each table needs a name, like name = "winter"')
    return FactorLevel(value["name"], {key: inner for key, inner in value.items() if key != "name"})
