"""Plain output of the commands: CSV tables go to stdout, and notes about them to stderr."""

import os
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    import pandas as pd


def print_csv(table: "pd.DataFrame") -> None:
    """Print a numeric table as CSV. An index named `time` becomes a column of UTC times."""
    is_timed = table.index.name == "time"
    if is_timed:
        table = table.tz_convert(None)
        table.index = table.index.to_numpy("M8[s]").astype(str) + "Z"
    try:
        (table + 0.0).to_csv(
            sys.stdout, index=is_timed, index_label="time", float_format="%.7g", lineterminator="\n"
        )
        sys.stdout.flush()
    except BrokenPipeError:  # a reader like `head` has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def print_notes(remarks: Iterable[str]) -> None:
    """Print each remark to stderr, prefixed with `note:` unless it is a warning."""
    for remark in remarks:
        typer.echo(remark if remark.startswith("warning") else f"note: {remark}", err=True)
