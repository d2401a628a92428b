"""A job: some work on one scenario, with all that another machine needs for it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from heatloop import __version__
from heatloop.controller.methods import RULES
from heatloop.errors import InputError
from heatloop.loop import sources
from heatloop.loop.control import LOCK_STEP_STARTS
from heatloop.loop.inputs import read_plant
from heatloop.loop.scenario import Scenario, is_url
from heatloop.plant.plant import Plant
from heatloop.study.jobs.parcel import Parcel, relocated

Work = Callable[..., dict[str, Any]]
"""A module's function, which gets the scenario and then the job's arguments."""


class Outcome(NamedTuple):
    result: dict[str, Any] | None
    error: str = ""


@dataclass(frozen=True)
class Job:
    work: Work
    arguments: tuple[Any, ...]
    scenario: Scenario
    plant: Plant
    """With the scenario's changes."""
    files: Mapping[Path, Parcel]
    """By their paths on the machine that made the job."""

    @property
    def id(self) -> str:
        """The same for the same work on the same data, wherever the files lie."""
        scenario, plant = self.placed(lambda path: Path(self.files[path].digest))
        parts = __version__, self.arguments, scenario.model_dump_json(), plant.model_dump_json()
        return sha256(repr(parts).encode()).hexdigest()[:12]

    @property
    def cores(self) -> int:
        """A loop in lock-step waits while its solver processes work."""
        scenario = self.scenario
        starts = scenario.starts or (scenario.workers if scenario.speed else LOCK_STEP_STARTS)
        solvers = 1 if scenario.controller in (RULES, "ipopt") else min(scenario.workers, starts)
        return solvers + bool(scenario.speed)

    def placed(self, place: Callable[[Path], Path]) -> tuple[Scenario, Plant]:
        service = sources.service_file(self.scenario)
        scenario = relocated(self.scenario, place).model_copy(
            update={"plant": "", "set": {}, "weather_forecast": service and str(place(service))}
        )
        return scenario, relocated(self.plant, place)

    def with_arguments(self, *arguments: Any) -> "Job":
        return replace(self, arguments=arguments)


class Packer:
    """Makes jobs, and reads each file once."""

    def __init__(self) -> None:
        self._parcels: dict[Path, Parcel] = {}

    def job(self, work: Work, scenario: Scenario, *arguments: Any) -> Job:
        if is_url(scenario.weather_forecast or ""):
            raise InputError("weather_forecast: give a file, as all runs must see the same")
        scenario = scenario.with_absolute_paths()
        job = Job(work, arguments, scenario, read_plant(scenario), files := {})

        def pack(path: Path) -> Path:
            files[path] = self._parcels[path] = self._parcels.get(path) or Parcel.of(path)
            return path

        job.placed(pack)
        return job
