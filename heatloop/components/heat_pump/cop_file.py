"""The reader of a heat pump's data sheet in CSV or xlsx, with a row per point or a COP grid."""

import re
from pathlib import Path

import numpy as np

from heatloop.core.errors import InputError
from heatloop.core.numerics.arrays import Floats
from heatloop.core.tables.archive import texts_in
from heatloop.core.tables.cells import number
from heatloop.core.tables.columns import candidates, find_columns
from heatloop.core.tables.header import find_header
from heatloop.core.tables.hints import Hints
from heatloop.core.tables.table import TextTable

MAX_ROWS = 10_000
_KINDS = ("source", "sink", "cop", "power", "heat")
_TEMPERATURE = re.compile(r"[a-z]? ?(-?\d+(?:[.,]\d+)?) ?(?:°? ?c)?")  # 35, 35 °C, W35


def read_cop_file(path: Path, hints: Hints) -> list[list[float]]:
    """Return the sorted rows of source °C, sink °C and COP of a file's only heat pump table."""
    found = cop_tables_in(path, hints)
    if not found:
        raise InputError(
            f"{path}: not a heat pump table that heatloop knows; give the columns source, sink "
            "and COP, or a grid of COPs with temperatures along its top and left, or name the "
            'columns like cop_table = { file = "…", column = { source = "NAME" } }'
        )
    if len(found) > 1:
        raise InputError(
            f"{path}: holds {len(found)} heat pump tables; choose one like "
            'cop_table = { file = "…", sheet = "NAME" }'
        )
    return found[0]


def read_capacity_file(path: Path, hints: Hints) -> list[list[float]]:
    """Return the sorted rows of source °C, sink °C and heat in kW of a data sheet."""
    kinds = "source", "sink", "heat"
    for name, text in texts_in(path, hints.sheet):
        header = find_header(text, lambda names: all(candidates(names, k, hints) for k in kinds))
        columns = find_columns(name, header.names, kinds, hints).values() if header else ()
        if header and len(columns) == len(kinds) and text.count("\n") <= MAX_ROWS:
            table = TextTable(name, text, header, [column.name for column in columns], hints)
            rows = np.column_stack([c.converted(table.numbers(c.name)) for c in columns])
            return list(np.unique(rows[np.isfinite(rows).all(axis=1)].round(6), axis=0).tolist())
    raise InputError(
        f"{path}: a capacity table needs the columns source, sink and heat; name them like "
        'capacity_table = { file = "…", column = { heat = "NAME" } }'
    )


def cop_tables_in(path: Path, hints: Hints) -> list[list[list[float]]]:
    """Return every heat pump table in a file, each as rows of source °C, sink °C and COP."""
    tables = []
    for name, text in texts_in(path, hints.sheet):
        if text.count("\n") > MAX_ROWS:
            continue
        points = _by_row(name, text, hints)
        points = _by_grid(name, text, hints) if points is None else points
        if points is not None and len(whole := points[np.isfinite(points).all(axis=1)]):
            tables.append(np.unique(whole.round(6), axis=0).tolist())
    return tables


def _by_row(name: str, text: str, hints: Hints) -> Floats | None:
    """Read a table with a row per operating point, or return None if it is not one."""
    header = find_header(text, lambda names: all(candidates(names, k, hints) for k in _KINDS[:2]))
    if not header:
        return None
    has_cop = candidates(header.names, "cop", hints)
    columns = find_columns(name, header.names, _KINDS[:3] if has_cop else _KINDS, hints)
    if "sink" not in columns or not (has_cop or {"heat", "power"} <= set(columns)):
        return None
    table = TextTable(name, text, header, [column.name for column in columns.values()], hints)
    values = {key: c.converted(table.numbers(c.name)) for key, c in columns.items()}
    if not has_cop:
        table.refuse(values["power"] <= 0, columns["power"].name, "is no power; correct it")
        values["cop"] = values["heat"] / values["power"]
    return np.column_stack([values["source"], values["sink"], values["cop"]])


def _by_grid(name: str, text: str, hints: Hints) -> Floats | None:
    """Read a grid of COPs, whose warmer axis is the sink's, or return None if it is not one."""
    header = find_header(text, lambda names: all(map(_TEMPERATURE.fullmatch, names[1:])))
    if (
        not header
        or _TEMPERATURE.fullmatch(header.names[0])
        or re.search(r"\d[:/.-]\d", header.names[0])
    ):
        return None
    table = TextTable(name, text, header, header.names, hints)
    left = [_TEMPERATURE.fullmatch(cell) for cell in table.texts(header.names[0])]
    if not all(left):
        return None
    left_c = np.array([number(found[1]) for found in left if found])
    top_c = np.array([number(_TEMPERATURE.sub(r"\1", column)) for column in header.names[1:]])
    cops = np.column_stack([table.numbers(column) for column in header.names[1:]])
    axes = [axis.ravel() for axis in np.meshgrid(left_c, top_c, indexing="ij")]
    return np.column_stack([*sorted(axes, key=np.mean), cops.ravel()])
