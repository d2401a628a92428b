"""A plan: the setpoints of the coming intervals, and what they are expected to bring."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from heatloop.controller.horizon import TimeGrid
from heatloop.core.signals import Values
from heatloop.core.timebase import STEP

PLAN_LIFE = pd.Timedelta(hours=1)
"""Beyond this, rules that see the plant do better than a plan that does not."""


@dataclass(frozen=True)
class Plan:
    grid: TimeGrid
    setpoints: Mapping[str, np.ndarray]
    """By signal, one value an interval."""
    expected: Mapping[str, np.ndarray]
    """Likewise. Temperatures are those at the interval's end."""

    def at(self, time: pd.Timestamp) -> tuple[Values, Values] | None:
        """The setpoints and what is expected of them; None outside the plan."""
        step = (time - self.grid.start) // STEP
        if not 0 <= step < self.grid.steps:
            return None
        k = np.searchsorted(self.grid.edges, step, side="right") - 1
        setpoints, expected = (
            {name: float(values[k]) for name, values in series.items()}
            for series in (self.setpoints, self.expected)
        )
        return setpoints, expected
