"""Conversion of xlsx sheets to tab-separated text, so that every text reader also reads them."""

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing

import openpyxl

from heatloop.core.errors import InputError, suggest
from heatloop.core.tables.cells import spelt_row

MAX_CELLS = 5_000_000
"""The limit on a workbook's cells. Empty ones count, or one distant cell could fill the memory."""


def sheets_in(content: bytes, name: str, wanted: str | None) -> list[tuple[str, str]]:
    """Return a name for messages and the text of each visible sheet, or of the `wanted` one."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which do not matter
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            with closing(book):
                return list(_texts(book, name, wanted))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{name}: a damaged workbook ({error!s:.80}); save it again") from None


def _texts(book: openpyxl.Workbook, name: str, wanted: str | None) -> Iterator[tuple[str, str]]:
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if wanted:
        sheets = [sheet for sheet in book.worksheets if sheet.title.lower() == wanted.lower()]
        if not sheets:
            raise InputError(f"{name}: no sheet '{wanted}'; {suggest(wanted, book.sheetnames)}")
    budget = MAX_CELLS
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state wrong ones
        rows, width = [], 0
        for row in sheet.iter_rows(values_only=True):
            rows.append(row)
            width = max(width, len(row))
            if len(rows) * width > budget:
                raise InputError(f"{name}: more than the limit of {MAX_CELLS:,} cells; split it")
        budget -= len(rows) * width
        yield f"{name} (sheet {sheet.title})", _text(rows, width)


def _text(rows: Iterable[Sequence[object]], width: int) -> str:
    if width == 1:  # a CSV file that was opened with the wrong delimiter
        return "".join(f"{row[0] or '' if row else ''}\n" for row in rows)
    return "".join(spelt_row([*row, *[None] * (width - len(row))]) for row in rows)
