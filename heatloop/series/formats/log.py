"""Reader for a plant's logged data: a table with a time column and a column per signal."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from heatloop.core.errors import InputError
from heatloop.core.tables.archive import texts_in
from heatloop.core.tables.header import head_rows
from heatloop.core.tables.hints import Hints
from heatloop.core.tables.vocabulary import fold
from heatloop.series.formats.own import columns_in, stamped


def read_log(
    path: Path, columns: Mapping[str, str], hints: Hints
) -> tuple[pd.DataFrame, list[str]]:
    """Return the logged signals, indexed by UTC time in order, and remarks on what was assumed.

    `columns` maps each signal to its column's name, which is matched regardless of case, spaces and
    punctuation. `hints` resolves what the file leaves open, such as its time zone. Of a workbook or
    a ZIP archive, only the first sheet or member with a matching column is read.

    Signals that the table lacks are left out, and an `InputError` is raised if it has none. Rows
    with the same timestamp are averaged. The values are neither converted nor range-checked.
    """
    texts = list(texts_in(path, hints.sheet))
    for name, text in texts:
        for header in head_rows(text):
            own = {fold(column): column for column in header.names}
            if found := {signal: own[fold(c)] for signal, c in columns.items() if fold(c) in own}:
                table, _, stamps = stamped(
                    name, text, header, hints, [*dict.fromkeys(found.values())]
                )
                frame = pd.DataFrame({s: table.numbers(c) for s, c in found.items()}, stamps)
                return frame.groupby(level=0).mean(), list(table.remarks)
    seen = next(filter(None, (columns_in(text) for _, text in texts)), [])
    raise InputError(
        f"{path}: no column has the name of a signal (see `heatloop signals`); name them like "
        f'--signal "hp.power_kw=NAME"'
        + f"; it has {', '.join(map(repr, seen[:12])):.300}"
        * bool(seen)
    )
