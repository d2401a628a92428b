"""A scenario's `[[checks]]`: pass/fail criteria on a run, and their evaluation."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from heatloop.core.duration import Duration, minutes
from heatloop.core.errors import InputError, suggest
from heatloop.core.io.tomlfile import Table
from heatloop.results.run_folder.folder import TIMESERIES
from heatloop.results.summary import Run


class Check(Table):
    """A criterion that a signal, or a KPI, stays between `min` and `max`."""

    name: str = Field(default="", max_length=200)
    signal: str | None = None
    """A column of the time series, judged by its true values."""
    figure: str | None = None
    """A key of the summary to judge instead, such as `fallback_steps` or `link.takeovers`."""
    min: float | None = None
    max: float | None = None
    grace: Duration = "0min"
    """How long at a time the signal may be outside its limits."""
    after: Duration = "0min"
    before: Duration | None = None
    """The signal is judged from `after` until `before`, both counted from the run's start."""
    only_while: str | None = None
    """A signal that gates the check: minutes in which it is zero are not judged."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.signal is None) == (self.figure is None):
            raise ValueError("give either signal or figure")
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        timed = minutes(self.grace) or minutes(self.after) or self.before or self.only_while
        if self.figure and timed:
            raise ValueError("grace, after, before and only_while are for a signal, not a figure")
        return self

    @property
    def title(self) -> str:
        """The check's name, or else a description of its limits."""
        limits = (("below", self.min), ("above", self.max))
        outside = " or ".join(f"{side} {limit:g}" for side, limit in limits if limit is not None)
        if self.figure:
            return self.name or f"{self.figure} not {outside}"
        grace = f" for more than {self.grace}" if minutes(self.grace) else ""
        return self.name or f"{self.signal} never {outside}{grace}"

    def excess(self, values: Any) -> Any:
        """Return how far values lie outside the limits. Within them, it is not positive."""
        below = -np.inf if self.min is None else self.min - values
        return np.maximum(below, -np.inf if self.max is None else values - self.max)


@dataclass(frozen=True)
class Verdict:
    """The outcome of one check, with a phrase that gives the evidence."""

    title: str
    passed: bool
    evidence: str


def require_judgeable(
    checks: Sequence[Check], signals: Collection[str], figures: Collection[str], run_minutes: int
) -> None:
    """Raise `InputError`, before the run, for a check that could never fail."""
    for number, check in enumerate(checks, start=1):
        place = f"checks.{number}"
        for name, known in (
            (check.signal, signals),
            (check.only_while, signals),
            (check.figure, figures),
        ):
            if name is not None and name not in known:
                raise InputError(f"{place}: this run has no '{name}'; {suggest(name, known)}")
        end = min(minutes(check.before), run_minutes) if check.before else run_minutes
        if end - minutes(check.after) <= minutes(check.grace):
            raise InputError(
                f"{place}: it judges no more than its grace; see after, before and days"
            )


def judge(check: Check, run: Run) -> Verdict:
    """Evaluate a check on a finished run. A figure that the run lacks fails it."""
    if check.signal:
        return _judge_signal(check, check.signal, run)
    value: Any = run.summary
    for key in (check.figure or "").split("."):
        value = value.get(key) if isinstance(value, dict) else None
    if isinstance(value, dict):  # counts by cause
        value = sum(value.values())
    if value is None:
        return Verdict(check.title, False, "the run has no such figure")
    return Verdict(check.title, bool(check.excess(value) <= 0), f"it is {value:.6g}")


def _judge_signal(check: Check, signal: str, run: Run) -> Verdict:
    """Judge a signal by its longest spell outside the limits."""
    columns = {"time", signal, check.only_while or signal}
    rows = pd.read_csv(run.folder / TIMESERIES, usecols=list(columns))
    rows = rows.iloc[minutes(check.after) : minutes(check.before) if check.before else None]
    values = rows[signal].where(rows[check.only_while] != 0) if check.only_while else rows[signal]
    if not values.notna().any():
        return Verdict(check.title, False, "there was no minute to judge")
    outside = check.excess(values) > 0
    if not outside.any():
        return Verdict(
            check.title, True, f"it stayed from {values.min():.4g} to {values.max():.4g}"
        )
    spells = (~outside).cumsum()[outside]
    longest = spells.index[spells == spells.mode()[0]]
    worst = values[check.excess(values[longest]).idxmax()]
    evidence = (
        f"outside for {len(longest)} min from {rows['time'][longest[0]]}, reaching {worst:.4g}"
    )
    return Verdict(check.title, len(longest) <= minutes(check.grace), evidence)
