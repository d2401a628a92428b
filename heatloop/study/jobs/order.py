"""A job as it travels. It stays packed until a worker's own process opens it, so that Dask's
scheduler and workers are spared the seconds that heatloop's imports take."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from heatloop.study.jobs.input_bundle import InputBundle


@dataclass(frozen=True)
class Order:
    task: bytes
    """A pickled function, which gets the new place of each file and gives an `JobOutcome`."""
    cores: int
    files: Mapping[Path, InputBundle]
    """By their paths on the machine that gave the order."""


class JobOutcome(NamedTuple):
    result: dict[str, Any] | None
    error: str = ""
