"""Jobs: self-contained units of a study's work, which can run on another machine."""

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
from heatloop.series.recognise import keep_parsed_files
from heatloop.study.jobs.input_bundle import InputBundle
from heatloop.study.jobs.order import JobOutcome, Order

Work = Callable[..., dict[str, Any]]
"""A module-level function that is called with the scenario and then the job's arguments."""


@dataclass(frozen=True)
class Job:
    """A function to apply to one scenario, with the plant and the files that it needs."""

    work: Work
    arguments: tuple[Any, ...]
    scenario: Scenario
    plant: Plant
    """The plant, with the scenario's changes applied."""
    files: Mapping[Path, InputBundle]
    """The input files, by their paths on the machine that made the job."""
    is_slim: bool = False
    """Whether it takes one core whatever its solvers, as where those mostly take turns."""

    @cached_property
    def id(self) -> str:
        """A hash that is the same for the same arguments and data, wherever the files lie."""
        scenario, plant = self.placed(lambda path: Path(self.files[path].digest))
        parts = __version__, self.arguments, scenario.model_dump_json(), plant.model_dump_json()
        return sha256(repr(parts).encode()).hexdigest()[:12]

    @property
    def cores(self) -> int:
        """The number of cores it needs. In lock-step, the loop waits while its solvers work."""
        solvers = min(self.scenario.workers, max(runs_a_step(self.scenario), 1))
        return 1 if self.is_slim else int(solvers) + bool(self.scenario.speed)

    def order(self) -> Order:
        """Serialise the job for a worker.

        The plant travels as its keys, as a worker may lack a user's classes.
        """
        keys = self.plant.model_dump(exclude_none=True)
        perform = partial(_perform, self.work, self.arguments, self.scenario, keys)
        return Order(pickle.dumps(perform), self.cores, self.files)

    def perform(self, places: Mapping[Path, Path]) -> JobOutcome:
        """Run the job with its files at `places`. An error message names them as the user did."""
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
        """Return the scenario and the plant with `place` applied to every file path."""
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
    keep_parsed_files()
    try:
        import_modules(_relocated(scenario.modules, places.__getitem__))
        plant = validate(Plant, plant_keys, scenario.plant)
    except InputError as error:
        return JobOutcome(None, str(error))
    return Job(work, arguments, scenario, plant, {}).perform(places)


class Packer:
    """A factory of jobs that reads each file once. `source` names plant changes in messages."""

    def __init__(self, source: str = "") -> None:
        self._source = source
        self._bundles: dict[Path, InputBundle] = {}

    def job(self, work: Work, scenario: Scenario, *arguments: Any) -> Job:
        if is_url(scenario.weather_forecast or ""):
            raise InputError("weather_forecast: give a file, as all runs must see the same")
        scenario = scenario.with_absolute_paths()
        job = Job(work, arguments, scenario, read_plant(scenario, self._source), files := {})
        require_importable(scenario, job.plant)

        def pack(path: Path) -> Path:
            files[path] = self._bundles[path] = self._bundles.get(path) or InputBundle.of(path)
            return path

        job.placed(pack)
        return job


def _relocated(value: Any, place: Callable[[Path], Any]) -> Any:
    """Return a copy of a scenario, a plant or a part of them, with `place` applied to each path."""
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
