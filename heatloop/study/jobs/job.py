"""A job: some work on one scenario, with all that another machine needs for it."""

import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import BaseModel

from heatloop import __version__
from heatloop.components.registry import import_modules
from heatloop.core.errors import InputError, RunError
from heatloop.core.io.tomlfile import validate
from heatloop.plant.file import write_plant
from heatloop.plant.plant import Plant
from heatloop.results.run_folder.folder import PLANT
from heatloop.runtime.controllers import runs_a_step
from heatloop.runtime.scenario import sources
from heatloop.runtime.scenario.inputs import read_plant, require_importable
from heatloop.runtime.scenario.model import Scenario, is_url
from heatloop.study.jobs.input_bundle import InputBundle
from heatloop.study.jobs.order import JobOutcome, Order

Work = Callable[..., dict[str, Any]]
"""A module's function, which gets the scenario and then the job's arguments."""


@dataclass(frozen=True)
class Job:
    work: Work
    arguments: tuple[Any, ...]
    scenario: Scenario
    plant: Plant
    """With the scenario's changes."""
    files: Mapping[Path, InputBundle]
    """By their paths on the machine that made the job."""

    @cached_property
    def id(self) -> str:
        """The same for the same work on the same data, wherever the files lie."""
        scenario, plant = self.placed(lambda path: Path(self.files[path].digest))
        parts = __version__, self.arguments, scenario.model_dump_json(), plant.model_dump_json()
        return sha256(repr(parts).encode()).hexdigest()[:12]

    @property
    def cores(self) -> int:
        """A loop in lock-step waits while its solver processes work."""
        solvers = min(self.scenario.workers, max(runs_a_step(self.scenario), 1))
        return int(solvers) + bool(self.scenario.speed)

    def order(self) -> Order:
        """Pack it. The plant travels as its keys, as a worker may lack a user's classes."""
        keys = self.plant.model_dump(exclude_none=True)
        perform = partial(_perform, self.work, self.arguments, self.scenario, keys)
        return Order(pickle.dumps(perform), self.cores, self.files)

    def perform(self, places: Mapping[Path, Path]) -> JobOutcome:
        """With its files in these places. An error names them as the user did."""
        scenario, plant = self.placed(places.__getitem__)
        with TemporaryDirectory() as folder:
            write_plant(file := Path(folder, PLANT), plant)
            scenario = scenario.model_copy(update={"plant": str(file)})
            try:
                return JobOutcome(self.work(scenario, *self.arguments))
            except (InputError, RunError) as error:
                message = str(error)
        for given, place in ((self.scenario.plant, file), *places.items()):
            message = message.replace(str(place), str(given))
        return JobOutcome(None, message)

    def placed(self, place: Callable[[Path], Path]) -> tuple[Scenario, Plant]:
        service = sources.service_file(self.scenario)
        scenario = _relocated(self.scenario, place).model_copy(
            update={"plant": "", "set": {}, "weather_forecast": service and str(place(service))}
        )
        return scenario, _relocated(self.plant, place)

    def with_arguments(self, *arguments: Any) -> "Job":
        return replace(self, arguments=arguments)


def _perform(
    work: Work,
    arguments: tuple[Any, ...],
    scenario: Scenario,
    plant_keys: dict[str, Any],
    places: Mapping[Path, Path],
) -> JobOutcome:
    """Unpack a job in a worker, and do it with its files in these places."""
    try:
        import_modules(_relocated(scenario.modules, places.__getitem__))
        plant = validate(Plant, plant_keys, scenario.plant)
    except InputError as error:
        return JobOutcome(None, str(error))
    return Job(work, arguments, scenario, plant, {}).perform(places)


class Packer:
    """Makes jobs, and reads each file once. `source` names a scenario's changes in a message."""

    def __init__(self, source: str = "") -> None:
        self._source = source
        self._parcels: dict[Path, InputBundle] = {}

    def job(self, work: Work, scenario: Scenario, *arguments: Any) -> Job:
        if is_url(scenario.weather_forecast or ""):
            raise InputError("weather_forecast: give a file, as all runs must see the same")
        scenario = scenario.with_absolute_paths()
        job = Job(work, arguments, scenario, read_plant(scenario, self._source), files := {})
        require_importable(scenario, job.plant)

        def pack(path: Path) -> Path:
            files[path] = self._parcels[path] = self._parcels.get(path) or InputBundle.of(path)
            return path

        job.placed(pack)
        return job


def _relocated(value: Any, place: Callable[[Path], Any]) -> Any:
    """A copy of a scenario, a plant or a part of them, with each path in a new place."""
    if isinstance(value, Path):
        return place(value)
    if isinstance(value, BaseModel):
        moved = {key: _relocated(inner, place) for key, inner in value}
        return value.model_copy(update={k: v for k, v in moved.items() if v != getattr(value, k)})
    if isinstance(value, dict):
        return {key: _relocated(inner, place) for key, inner in value.items()}
    if isinstance(value, tuple | list):
        return type(value)(_relocated(inner, place) for inner in value)
    return value
