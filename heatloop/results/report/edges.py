"""The edges of truth values, which keep a timing diagram exact where means would blur it."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

MAX_EDGES = 2000
"""The most edges that are kept of one signal. A heartbeat soon has more."""


class Edges:
    """An accumulator of the rows in which each of some columns changes its value."""

    def __init__(self, names: Iterable[str]) -> None:
        self._followed = list(names)
        self.found: dict[str, pd.Series] = {}
        """By name, the first value and each change. A column with too many is left out."""

    def add(self, rows: pd.DataFrame) -> None:
        for name in [name for name in self._followed if name in rows]:
            values = pd.concat([self.found[name], rows[name]]) if name in self.found else rows[name]
            levels = values.fillna(-1).to_numpy()
            self.found[name] = values[np.append(True, levels[1:] != levels[:-1])]
            if len(self.found[name]) > MAX_EDGES:
                del self.found[name]
                self._followed.remove(name)
