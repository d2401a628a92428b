"""Recognition of the quantity and unit of each column in a user's table, from names and hints."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from heatloop.core.errors import InputError
from heatloop.core.numerics.arrays import Floats
from heatloop.core.tables.hints import Hints
from heatloop.core.tables.vocabulary import KINDS, ColumnKind, fold

_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_LONGEST_UNIT_WORDS = 3


@dataclass(frozen=True)
class Column:
    """A column of a user's table, with the quantity and the unit that it was recognised as."""

    key: str
    """The kind of quantity, as a key of `KINDS`."""
    name: str
    unit: str
    """The unit, as a key of the kind's `units`, or empty if the kind has none."""
    is_assumed: bool
    """Whether neither the file nor a hint has named the unit."""

    @property
    def kind(self) -> ColumnKind:
        return KINDS[self.key]

    def converted(self, values: Floats, lengths_s: Floats | float = 1.0) -> Floats:
        """Convert values to our unit. A sum per row is divided by the row's duration
        `lengths_s`.
        """
        if not self.unit:
            return values
        unit = self.kind.units[self.unit]
        return values * unit.factor / (lengths_s if unit.is_sum else 1) + unit.offset

    def doubt(self, file: str, evidence: str) -> InputError:
        """Build the error for values that contradict the unit, with `evidence` saying how."""
        return InputError(
            f"{file}: the column '{self.name}' {evidence}, which does not fit {self.kind.label} "
            f"in {self.unit}; give --unit {self.key}=UNIT, one of {', '.join(self.kind.units)}"
        )

    def __str__(self) -> str:
        return f"'{self.name}' as {self.kind.label}" + f" in {self.unit}" * bool(self.unit)


def candidates(names: Sequence[str], key: str, hints: Hints) -> list[str]:
    """Return the column names that may hold the kind `key`: by a hint, else by the best match."""
    kind = KINDS[key]
    labels = {name: _label_and_unit(name, kind)[0] for name in names}
    if key in hints.column:
        wanted = fold(hints.column[key])
        exact = [name for name in names if wanted and fold(name) == wanted]
        return exact or [
            name for name in names if wanted and labels[name] in (wanted, wanted + key)
        ]
    mapped = {fold(name) for name in hints.column.values()}
    free = [name for name in names if labels[name] and not {fold(name), labels[name]} & mapped]
    whole = [name for name in free if re.fullmatch(kind.names, labels[name])]
    return whole or [name for name in free if re.search(kind.keywords, labels[name])]


def find_columns(
    file: str, names: Sequence[str], keys: Iterable[str], hints: Hints
) -> dict[str, Column]:
    """Find the column of each kind in `keys` that has one. Earlier kinds have the first choice."""
    found: dict[str, Column] = {}
    for key in keys:
        taken = [column.name for column in found.values()]
        match candidates([name for name in names if name not in taken], key, hints):
            case [name]:
                found[key] = _column(file, name, key, hints)
            case [first, second, *_]:
                raise InputError(
                    f"{file}: both '{first}' and '{second}' could be the {KINDS[key].label}; "
                    f'give --column "{key}={first}", or --column {key}= for neither'
                )
    return found


def _column(file: str, name: str, key: str, hints: Hints) -> Column:
    """Determine a column's unit: from a hint, else from its name, else the kind's first unit."""
    kind = KINDS[key]
    unit = kind.unit_called(hints.unit.get(key, "")) or _label_and_unit(name, kind)[1]
    if kind.units and not unit and (brackets := _BRACKETS.findall(name)):
        raise InputError(
            f"{file}: the column '{name}' has the unknown unit '{brackets[-1]}'; give "
            f"--unit {key}=UNIT, one of {', '.join(kind.units)}, or --column {key}= to leave it out"
        )
    return Column(key, name, unit or next(iter(kind.units), ""), bool(kind.units) and not unit)


def _label_and_unit(name: str, kind: ColumnKind) -> tuple[str, str | None]:
    """Split a column name into its normalised label and its unit, in brackets or at the end."""
    bare = _BRACKETS.sub(" ", name)
    for text in _BRACKETS.findall(name):
        if unit := kind.unit_called(text):
            return fold(bare), unit
    words = [word for word in map(fold, re.split(r"[\s_/.,-]+", bare)) if word]
    for cut in range(max(len(words) - _LONGEST_UNIT_WORDS, 1), len(words)):
        if unit := kind.unit_called("".join(words[cut:])):
            return "".join(words[: cut - (words[cut - 1] == "in")]), unit
    return "".join(words), None
