"""The options of the Pyomo solver. docs/solver.md explains them."""

import os
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from heatloop.core.io.tomlfile import Table, validate

Method = Literal["default", "no-surrogate", "penalty", "lagrangian", "bowls", "multistart"]
USUAL_STARTS, MAX_DEFAULT_WORKERS = 50, 4


class Settings(Table):
    """The validated options of one solve. `BoIpopt` lists what each means."""

    timelimit: float | None = Field(default=None, gt=0)
    starts: int | None = Field(default=None, ge=1)
    """The number of IPOPT runs: by default as many as fit the time limit, or `USUAL_STARTS`."""
    seed: int = Field(default=0, ge=0)
    method: Method = "default"
    elastic: bool | None = None
    workers: int = Field(default=min(os.cpu_count() or 1, MAX_DEFAULT_WORKERS), ge=1, le=256)
    tolerance: float = Field(default=1e-6, gt=0)
    target: float | None = None
    ipopt: dict[str, float | int | str] = Field(default={})
    decisions: tuple[Any, ...] = ()


def read_settings(options: Mapping[str, Any]) -> Settings:
    """Validate a user's options, in which `decisions` may be one variable or a list."""
    decisions = options.get("decisions", ())
    several = decisions if isinstance(decisions, list | tuple) else [decisions]
    return validate(Settings, {**options, "decisions": tuple(several)}, "options")
