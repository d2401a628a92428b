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
    """Read the logged signals, and return them in time order with remarks on what was assumed.

    `columns` maps each signal to its column's name. Signals that the file lacks are left out, and
    rows with the same timestamp are averaged.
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
