"""The stages of a Pyomo model, such as its hours, as its indexed blocks and variables show them."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

MIN_STAGES, MIN_SERIES = 4, 2
"""With fewer stages, or fewer variables in each, a stage is no more than a coordinate."""


def find_stages(variables: Sequence[Any]) -> np.ndarray | None:
    """Return the indices of the variables as a table, with a row a stage and a column a series.

    A series is the variables whose names differ in one index only, be it that of a block or their
    own. The stages are the values of the index that most variables have in common. A series may
    lack some stages, as where a first value is fixed, and has -1 there.
    """
    series: dict[Hashable, dict[Hashable, int]] = defaultdict(dict)
    for number, variable in enumerate(variables):
        names, indices = _address(variable)
        for place, index in enumerate(indices):
            series[names, place, indices[:place] + indices[place + 1 :]][index] = number
    by_stages: dict[frozenset[Hashable], list[dict[Hashable, int]]] = defaultdict(list)
    for members in series.values():
        by_stages[frozenset(members)].append(members)

    def table_of(stages: frozenset[Hashable]) -> np.ndarray:
        alike = [m for keys, group in by_stages.items() if _overlap(keys, stages) for m in group]
        order = _in_order(list(by_stages[stages][0]))
        return np.array([[members.get(stage, -1) for members in alike] for stage in order])

    commonest = sorted(by_stages, key=lambda stages: -len(stages) * len(by_stages[stages]))[:5]
    tables = [table_of(stages) for stages in commonest if len(stages) >= MIN_STAGES]
    tables = [table for table in tables if table.shape[1] >= MIN_SERIES and _is_unique(table)]
    return max(tables, key=lambda table: ((table >= 0).sum(), len(table)), default=None)


def _address(variable: Any) -> tuple[tuple[str, ...], tuple[Hashable, ...]]:
    """Return the names and the indices of a variable and of the blocks that hold it."""
    names: list[str] = []
    indices: list[Hashable] = []
    while variable.parent_block() is not None:
        index = variable.index()
        names.append(variable.parent_component().local_name)
        indices += index if isinstance(index, tuple) else [index] * (index is not None)
        variable = variable.parent_block()
    return tuple(names), tuple(indices)


def _overlap(keys: frozenset[Hashable], stages: frozenset[Hashable]) -> bool:
    """Return whether two index sets are the same but for a few members."""
    return len(keys ^ stages) <= len(stages) / 4


def _is_unique(table: np.ndarray) -> bool:
    """Return whether no variable stands twice, as `x[i, j]` does if both have the same set."""
    members = table[table >= 0]
    return len(np.unique(members)) == len(members)


def _in_order(indices: list[Any]) -> list[Any]:
    try:
        return sorted(indices)
    except TypeError:  # they are of several types
        return indices
