"""The row that names a table's columns, wherever title rows have pushed it."""

import csv
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

_DELIMITERS = ";\t,|"
_HEAD_CHARACTERS = 20_000  # the header is looked for this far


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
    for number, line in enumerate(text[:_HEAD_CHARACTERS].split("\n"), start=1):
        for delimiter in _DELIMITERS:
            row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if len(names := names_in(row)) > 1:
                yield Header(names, delimiter, number)


def find_header(text: str, recognise: Callable[[list[str]], bool]) -> Header | None:
    """The first row near the top of `text` whose names are recognised."""
    return next((header for header in head_rows(text) if recognise(header.names)), None)


def names_in(row: Sequence[str]) -> list[str]:
    names = [" ".join(cell.lstrip("\ufeff").split()).lower() for cell in row]
    while names and not names[-1]:
        names.pop()
    return names
