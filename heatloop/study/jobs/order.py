"""The serialised form of a job, in which it travels to a worker, and the outcome that returns.

A job stays pickled until a worker's own process opens it. That spares Dask's scheduler and workers
the seconds that heatloop's imports take.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from heatloop.study.jobs.input_bundle import InputBundle


@dataclass(frozen=True)
class Order:
    """A pickled job, with the cores and the input files that it needs."""

    task: bytes
    """A pickled function that takes the local path of each file, and returns a `JobOutcome`."""
    cores: int
    files: Mapping[Path, InputBundle]
    """The input files, keyed by their paths on the machine that submitted the order."""


class JobOutcome(NamedTuple):
    """A job's result, or None and an error message if it has failed."""

    result: dict[str, Any] | None
    error: str = ""
