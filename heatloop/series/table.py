"""Tables in text files, as services publish them and as spreadsheets save them again."""

import csv
import re
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from heatloop.errors import InputError
from heatloop.series.steps import Floats, Mask

MAX_SPAN_YEARS = 40
MAX_SPAN = pd.Timedelta(days=365.25 * MAX_SPAN_YEARS)
FIRST_YEAR, LAST_YEAR = 1900, 2200

_DELIMITERS = ";\t,|"
_HEAD_CHARACTERS = 20_000  # the header is looked for this far, below any title rows
_NO_VALUE = frozenset({"", "-", "–", "nan", "na", "n/a", "#n/a", "#nv", "null", "none"})
# A mark that cannot be one between thousands: not followed by three digits, or led by a zero.
_DECIMAL_MARK = re.compile(r"([.,])(?:\d{1,2}|\d{4,})(?:e[+-]?\d+)?$|^[+-]?0?([.,])\d")
_GROUPED = re.compile(r"\d{1,3}([.,'\s])\d{3}(?:\1\d{3})+")
_POINTED = re.compile(r"(\d+)[.,](\d+)(?:[eE]\+?(\d\d?))?")


@dataclass(frozen=True)
class Header:
    """The row that names a table's columns."""

    names: list[str]
    """In lower case, without padding."""
    delimiter: str
    line: int


def find_header(text: str, recognise: Callable[[list[str]], bool]) -> Header | None:
    """The first row near the top of `text` whose names are recognised."""
    for number, line in enumerate(text[:_HEAD_CHARACTERS].split("\n"), start=1):
        for delimiter in _DELIMITERS:
            names = _names(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
            if len(names) > 1 and recognise(names):
                return Header(names, delimiter, number)
    return None


def _names(row: list[str]) -> list[str]:
    names = [" ".join(cell.lstrip("\ufeff").split()).lower() for cell in row]
    while names and not names[-1]:
        names.pop()
    return names


class TextTable:
    """Some columns of a table, still as text, with the line that each row came from."""

    def __init__(self, name: str, text: str, header: Header, columns: Sequence[str]) -> None:
        self.name = name
        for column in columns:
            if header.names.count(column) > 1:
                raise InputError(f"{name}: two columns are called '{column}'; remove one")
        self._lines = array("L")
        self._cells: dict[str, list[str]] = {column: [] for column in columns}
        self._read(text, header)
        if not self._lines:
            raise InputError(f"{name}: no rows below the header; download the file again")

    def _read(self, text: str, header: Header) -> None:
        width = len(header.names)
        wanted = [(header.names.index(name), cells) for name, cells in self._cells.items()]
        # Lines one at a time, and equal cells stored once: this halves the memory needed.
        lines = islice((line[0] for line in re.finditer(r".*\n|.+", text)), header.line, None)
        stored: dict[str, str] = {}
        reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
        try:
            for row in reader:
                line = header.line + reader.line_num
                # Nearly every row passes this quick test, which keeps large files fast.
                ordinary = len(row) == width and row[0][:1].isdigit()
                if ordinary or self._holds_values(row, line, header):
                    self._lines.append(line)
                    for place, cells in wanted:
                        cells.append(stored.setdefault(row[place], row[place]))
        except csv.Error:
            line = self._lines[-1] if self._lines else header.line
            raise InputError(
                f"{self.name}: an unclosed quote or overlong field after line {line}; correct it"
            ) from None

    def _holds_values(self, row: list[str], line: int, header: Header) -> bool:
        """False for an empty row, a comment, or the header again where files were joined."""
        names, width = _names(row), len(header.names)
        if not names or names[0].startswith("#") or names == header.names:
            return False
        if not len(names) <= width <= len(row):
            raise InputError(
                f"{self.name}, line {line}: the header has {width} fields and this has {len(row)}; "
                "correct or remove the line"
            )
        return True

    def place(self, row: int) -> str:
        """The file and line of a row, for messages."""
        return f"{self.name}, line {self._lines[row]}"

    def refuse(self, wrong: Mask, columns: str | Sequence[str], complaint: str) -> None:
        """Raise an error that quotes `columns` in the first `wrong` row, if there is one."""
        if wrong.any():
            row = int(wrong.argmax())
            quoted = [columns] if isinstance(columns, str) else columns
            cells = " ".join(self._cells[column][row].strip() for column in quoted)
            raise InputError(f"{self.place(row)}: {cells[:40]!r} {complaint}")

    def texts(self, column: str) -> pd.Series:
        """The cells of a column, in lower case and with single spaces."""
        return pd.Series([" ".join(cell.split()).lower() for cell in self._cells[column]])

    def whole_numbers(self, column: str, complaint: str) -> Floats:
        """A column in which every digit counts, such as stamps or station numbers."""
        values = np.fromiter(map(_whole_number, self._cells[column]), float)
        self.refuse(np.isnan(values), column, complaint)
        return values

    def numbers(self, column: str) -> Floats:
        """A column of numbers with decimal points or commas; NaN where there is no value."""
        rows, distinct = pd.factorize(np.array(self._cells[column], dtype=object))
        cells = ["".join(cell.split()).lower().replace("−", "-") for cell in distinct]
        marks = np.array([_decimal_mark(cell) for cell in cells])
        points, commas = ((marks[rows] == mark).sum() for mark in ".,")
        if not points and not commas:
            marked = np.array(["." in cell or "," in cell for cell in cells])
            unclear = "could have a decimal or a thousands mark; write it with two decimals"
            self.refuse(marked[rows], column, unclear)
        decimal, thousands = (",", ".") if commas > points else (".", ",")
        whole = rf"\d+|[1-9]\d{{0,2}}(\{thousands}\d{{3}})+"
        form = re.compile(rf"[+-]?(?=\{decimal}?\d)({whole})?(\{decimal}\d*)?(e[+-]?\d\d?)?")
        values = np.array(
            [
                float(cell.replace(thousands, "").replace(decimal, "."))
                if form.fullmatch(cell)
                else np.nan
                for cell in cells
            ]
        )
        wrong = np.isnan(values) & np.array([cell not in _NO_VALUE for cell in cells])
        complaint = f"in the column '{column}' is not a number like 12{decimal}5; correct it"
        self.refuse(wrong[rows], column, complaint)
        return np.asarray(values[rows])


def _whole_number(cell: str) -> float:
    """The number, also as a spreadsheet formats it; NaN if it is none or has lost digits."""
    cell = cell.strip()
    if cell.isdecimal():
        return float(cell)
    if _GROUPED.fullmatch(cell):
        return float(re.sub(r"\D", "", cell))
    found = _POINTED.fullmatch(cell)
    if not found:
        return np.nan
    whole, decimals, shift = found[1], found[2], int(found[3] or 0)
    exact = len(decimals) >= shift and not decimals[shift:].strip("0")
    return float(whole + decimals[:shift]) if exact else np.nan


def _decimal_mark(cell: str) -> str:
    if "." in cell and "," in cell:
        return max(".,", key=cell.rfind)
    found = _DECIMAL_MARK.search(cell)
    return found[1] or found[2] if found else ""


def in_time_order(values: pd.DataFrame, place: Callable[[int], str]) -> pd.DataFrame:
    """Rows indexed by time, sorted and each once. `place` names the origin of a row.

    Refuses rows that contradict each other, and a span of time too long to hold in memory.
    """
    stamps = pd.DatetimeIndex(values.index)
    if stamps.max() - stamps.min() > MAX_SPAN:
        wildest = int(np.abs(stamps - stamps.sort_values()[len(stamps) // 2]).argmax())
        raise InputError(
            f"{place(wildest)}: with the year {stamps[wildest].year} the file spans more than "
            f"the limit of {MAX_SPAN_YEARS} years; correct the date or split the file"
        )
    if stamps.is_monotonic_increasing and stamps.is_unique:
        return values
    repeated = stamps.duplicated()
    contradicts = repeated & ~values.reset_index().duplicated().to_numpy()
    if contradicts.any():
        raise InputError(
            f"{place(int(contradicts.argmax()))}: the same time appears earlier with other "
            "values; remove one of the two"
        )
    return values[~repeated].sort_index()
