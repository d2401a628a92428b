"""The row that names a table's columns, wherever title rows have pushed it."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from heatloop.core.errors import InputError

MAX_COLUMNS = 16_384
"""As many as an Excel sheet has."""

_DELIMITERS = ";\t,|"
_HEAD_CHARACTERS = 20_000  # the header is looked for this far
_MIN_HEAD_LINES, _ROWS_BELOW = 10, 3
_JSON = re.compile(r"[\s\[]*\{")


@dataclass(frozen=True)
class Header:
    names: list[str]
    """In lower case, without padding."""
    delimiter: str
    line: int
    """The rows begin after it."""
    counts: str = "line"
    """What a message calls a row."""


def head_rows(text: str) -> Iterator[Header]:
    """Each line near the top of `text`, as split by each delimiter that splits it."""
    for number, line in enumerate(_head_lines(text), start=1):
        for delimiter in _DELIMITERS:
            if not 0 < line.count(delimiter) < MAX_COLUMNS:
                continue
            try:
                row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:  # an overlong field, so this is not the line's delimiter
                continue
            if len(names := names_in(row)) > 1:
                yield Header(names, delimiter, number)


def require_within_width(name: str, text: str) -> None:
    """Refuse a table with more than `MAX_COLUMNS` columns. JSON may be all on one line."""
    for number, line in enumerate([] if _JSON.match(text) else _head_lines(text), start=1):
        if (columns := max(map(line.count, _DELIMITERS)) + 1) > MAX_COLUMNS:
            raise InputError(
                f"{name}, line {number}: {columns:,} columns are more than the limit of "
                f"{MAX_COLUMNS:,}; keep only those that are needed, with a row for each time"
            )


def _head_lines(text: str) -> list[str]:
    """Whole lines, and enough of them to hold a header and its first rows however wide they are."""
    count = max(text.count("\n", 0, _HEAD_CHARACTERS) + _ROWS_BELOW, _MIN_HEAD_LINES)
    return [line[1] for line in islice(re.finditer(r"(.*)\n?", text), count)]


def find_header(text: str, recognise: Callable[[list[str]], bool]) -> Header | None:
    """The first row near the top of `text` whose names are recognised."""
    return next((header for header in head_rows(text) if recognise(header.names)), None)


def names_in(row: Sequence[str]) -> list[str]:
    names = [" ".join(cell.lstrip("\ufeff").split()).lower() for cell in row]
    while names and not names[-1]:
        names.pop()
    return names
