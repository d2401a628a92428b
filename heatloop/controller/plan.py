"""A plan: the setpoints of the coming intervals, and what they are expected to bring."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from heatloop.controller.horizon import Grid
from heatloop.plant.signals import Values
from heatloop.timebase import STEP

PLAN_LIFE = pd.Timedelta(hours=1)
"""Beyond this, rules that see the plant do better than a plan that does not."""


@dataclass(frozen=True)
class Plan:
    grid: Grid
    setpoints: Mapping[str, np.ndarray]
    """By signal, one value an interval."""
    expected: Mapping[str, np.ndarray]
    """Likewise. Temperatures are those at the interval's end."""

    def setpoints_at(self, time: pd.Timestamp) -> Values | None:
        """None outside the plan."""
        step = (time - self.grid.start) // STEP
        if not 0 <= step < self.grid.steps:
            return None
        interval = np.searchsorted(self.grid.edges, step, side="right") - 1
        return {name: float(values[interval]) for name, values in self.setpoints.items()}
