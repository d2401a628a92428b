"""The result of one MPC optimisation: setpoint trajectories and the predicted plant response."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from heatloop.controller.horizon import TimeGrid
from heatloop.core.remembering import Array
from heatloop.core.signals import Values
from heatloop.core.timebase import STEP

PLAN_LIFE = pd.Timedelta(hours=1)
"""The greatest age at which a plan is still used. Beyond it, the rules, which have feedback, do
better than an open-loop plan."""


@dataclass(frozen=True)
class Plan:
    """The MPC's open-loop solution over the horizon."""

    grid: TimeGrid
    setpoints: Mapping[str, Array]
    """The setpoint trajectories by signal, with one value per interval."""
    expected: Mapping[str, Array]
    """The predicted trajectories by signal. Temperatures are those at each interval's end."""
    limits: Mapping[str, Array] = field(default_factory=dict)
    """The active limits, named `<component>: <what>`, with 1 in the intervals where each binds."""

    def at(self, time: pd.Timestamp) -> tuple[Values, Values] | None:
        """Return the setpoints and the predicted values at a time, or None outside the plan."""
        step = (time - self.grid.start) // STEP
        if not 0 <= step < self.grid.steps:
            return None
        k = np.searchsorted(self.grid.edges, step, side="right") - 1
        setpoints, expected = (
            {name: float(values[k]) for name, values in series.items()}
            for series in (self.setpoints, self.expected)
        )
        return setpoints, expected
