"""Conditions on signals as users write them, such as `hp.running and buffer.layer1_temp_c < 70`."""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator, StringConstraints

_COMPARISONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_TERM = re.compile(rf"(not\s+)?([^\s<>=!()]+)(?:\s*({'|'.join(_COMPARISONS)})\s*(\S+))?", re.I)
_WORDS = {"true": 1.0, "false": 0.0}


class _Term(NamedTuple):
    is_negated: bool
    signal: str
    comparison: str
    limit: float

    def holds(self, values: Any) -> Any:
        is_met = _COMPARISONS[self.comparison](values, self.limit) & ~np.isnan(values)
        return is_met ^ self.is_negated


@dataclass(frozen=True)
class Predicate:
    """Comparisons joined by `and` and `or`, of which `and` binds first.

    A signal alone means that it is not zero. No comparison holds for a missing value.
    """

    _alternatives: tuple[tuple[_Term, ...], ...]

    @classmethod
    def parse(cls, text: str) -> "Predicate":
        """Read a condition, or raise `ValueError`."""
        alternatives = re.split(r"\s+or\s+", text.strip(), flags=re.I)
        terms = (re.split(r"\s+and\s+", each, flags=re.I) for each in alternatives)
        return cls(tuple(tuple(map(_term, each)) for each in terms))

    @property
    def signals(self) -> list[str]:
        """The signals that it names, in their order."""
        return list(dict.fromkeys(term.signal for each in self._alternatives for term in each))

    def holds(self, column: Callable[[str], Any]) -> Any:
        """Return whether it holds. `column` gives a signal's value, or an array of its values."""
        return reduce(
            operator.or_,
            (
                reduce(operator.and_, (term.holds(column(term.signal)) for term in each))
                for each in self._alternatives
            ),
        )


def _term(text: str) -> _Term:
    try:
        if match := _TERM.fullmatch(text):
            negation, signal, comparison, number = match.groups()
            limit = (
                _WORDS[number.lower()] if (number or "").lower() in _WORDS else float(number or 0)
            )
            if np.isfinite(limit):
                return _Term(bool(negation), signal, comparison or "!=", limit)
    except ValueError:
        pass
    raise ValueError(
        f"cannot read {text!r:.80}; write it like 'hp.running', 'not hp.fault' or "
        "'hp.outlet_temp_c > 70.5', and join those with 'and' or 'or', without brackets"
    )


def _readable(text: str) -> str:
    Predicate.parse(text)
    return text.strip()


Condition = Annotated[str, StringConstraints(max_length=1000), AfterValidator(_readable)]
"""The annotation of a key that is a condition."""
