"""A scenario's `[[checks]]`: the keys of each kind of criterion, and how it reads in words."""

from collections.abc import Collection, Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from heatloop.core.duration import Duration, milliseconds
from heatloop.core.errors import InputError, suggest
from heatloop.core.events import EventKind
from heatloop.core.io.tomlfile import Table
from heatloop.core.predicates import Condition, Predicate
from heatloop.twin.faults import FAULT_TYPES

_FAULTS = [f"{EventKind.FAULT}.{kind}" for kind in FAULT_TYPES]
_TIMED = ("after", "before", "only_while")
_KEYS_OF = {
    "signal": ("min", "max", "grace", *_TIMED),
    "figure": ("min", "max"),
    "then": ("when", "within", "holds", *_TIMED),
    "requires": ("when", "lead", *_TIMED),
    "count": ("min", "max", "per", *_TIMED),
}
"""The key that selects each kind of check, and the further keys of that kind."""


class Check(Table):
    """A criterion: limits on a signal or a KPI, a response, a precondition, or a count."""

    name: str = Field(default="", max_length=200)
    signal: str | None = None
    """A column of the time series, judged by its true values."""
    figure: str | None = None
    """A key of the summary to judge instead, such as `fallback_steps` or `link.takeovers`."""
    min: float | None = None
    max: float | None = None
    grace: Duration = "0min"
    """How long at a time the signal may be outside its limits."""
    when: Condition | None = None
    """The trigger of a sequence, which is judged each time that this becomes true."""
    then: Condition | None = None
    within: Duration | None = None
    holds: Duration | None = None
    """The response `then` must come `within` a time of the trigger, and stay for `holds`."""
    requires: Condition | None = None
    lead: Duration | None = None
    """The precondition `requires` must have been true for the time `lead` at the trigger."""
    count: Condition | None = None
    per: Duration | None = None
    """The times that `count` becomes true are counted in every window `per`, or else in all."""
    after: Duration = "0min"
    before: Duration | None = None
    """The run is judged from `after` until `before`, both counted from its start."""
    only_while: Condition | None = None
    """A condition that gates the check: times at which it is false are not judged."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = [key for key, value in self if value not in (None, "0min") and key != "name"]
        given += [key for key in ("within", "per", "before") if getattr(self, key) == "0min"]
        kinds = [key for key in _KEYS_OF if key in given]
        if len(kinds) != 1:
            raise ValueError("give either signal or figure, or one of then, requires and count")
        (kind,) = kinds
        if strays := [key for key in given if key not in (kind, *_KEYS_OF[kind])]:
            raise ValueError(
                f"{strays[0]} does not go with {kind}; it takes {', '.join(_KEYS_OF[kind])}"
            )
        if "when" in _KEYS_OF[kind] and not self.when:
            raise ValueError(f"{kind} needs a trigger; add when")
        if kind == "then" and not (self.within or self.holds):
            raise ValueError("give within, holds or both")
        if "min" in _KEYS_OF[kind] and self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        if self.per == "0min":
            raise ValueError("per must be above zero")
        return self

    @property
    def signals(self) -> list[str]:
        """The signals that it reads."""
        return [name for name in self._names if name not in _FAULTS]

    @property
    def faults(self) -> list[str]:
        """The names by which its conditions ask for injected faults, such as `fault.link_loss`."""
        return [name for name in self._names if name in _FAULTS]

    @property
    def _names(self) -> list[str]:
        conditions = self.when, self.then, self.requires, self.count, self.only_while
        named = (name for text in conditions if text for name in Predicate.parse(text).signals)
        return list(dict.fromkeys([*filter(None, [self.signal]), *named]))

    @property
    def title(self) -> str:
        """The check's name, or else its criterion."""
        return self.name or self.criterion

    @property
    def criterion(self) -> str:
        """What it demands, with its limits."""
        limits = (("below", self.min), ("above", self.max))
        outside = " or ".join(f"{side} {limit:g}" for side, limit in limits if limit is not None)
        if self.figure:
            return f"{self.figure} not {outside}"
        if self.signal:
            grace = f" for more than {self.grace}" if milliseconds(self.grace) else ""
            return f"{self.signal} never {outside}{grace}"
        if self.then:
            times = (("within", self.within), ("for", self.holds))
            return f"after {self.when}, {self.then} " + " and ".join(
                f"{w} {t}" for w, t in times if t
            )
        if self.requires:
            return f"{self.requires}{f' for {self.lead}' if self.lead else ''} before {self.when}"
        bounds = (("at least", self.min), ("at most", self.max))
        often = " and ".join(f"{side} {limit:g}" for side, limit in bounds if limit is not None)
        return f"{self.count} {often} times{f' in {self.per}' if self.per else ''}"

    @property
    def scope(self) -> str:
        """The part of the run that it judges, or nothing if that is all of it."""
        parts = ("after", self.after), ("before", self.before), ("while", self.only_while)
        return ", ".join(f"{word} {value}" for word, value in parts if value not in (None, "0min"))

    def excess(self, values: Any) -> Any:
        """Return how far values lie outside the limits. Within them, it is not positive."""
        below = -np.inf if self.min is None else self.min - values
        return np.maximum(below, -np.inf if self.max is None else values - self.max)


def require_judgeable(
    checks: Sequence[Check], signals: Collection[str], figures: Collection[str], length_ms: int
) -> None:
    """Raise `InputError`, before the run, for a check that could never fail."""
    for number, check in enumerate(checks, start=1):
        place = f"checks.{number}"
        named = [(check.figure, figures)] if check.figure else []
        for name, known in (*named, *((name, signals) for name in check.signals)):
            if name not in known:
                raise InputError(
                    f"{place}: this run has no '{name}'; {suggest(name, [*known, *_FAULTS])}"
                )
        end_ms = min(milliseconds(check.before), length_ms) if check.before else length_ms
        if end_ms - milliseconds(check.after) <= milliseconds(check.grace):
            raise InputError(
                f"{place}: it judges no more than its grace; see after, before and days"
            )
        if check.then and check.then == check.when and not check.holds:
            raise InputError(f"{place}: then is the same as when, so it could never fail")
