"""The perfect-foresight forecast, which gives the MPC the true disturbances of a run."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from heatloop.controller.disturbances.margins import LOW_GHI
from heatloop.core.signals import GHI, Values
from heatloop.core.timebase import STEP
from heatloop.series.conditions import Conditions


@dataclass(frozen=True)
class PerfectForecaster:
    """A `ForecastProvider` that knows the whole run. Beyond the run, its last step repeats."""

    start: pd.Timestamp
    conditions: Conditions

    def prepare(self, now: pd.Timestamp) -> None:
        pass

    def observe(self, now: pd.Timestamp, readings: Values) -> None:
        return None  # nothing drifts where all is known

    def ahead(self, now: pd.Timestamp, steps: int) -> tuple[Conditions, list[str]]:
        wanted = (now - self.start) // STEP + np.arange(steps)
        known = {name: c.take(wanted, mode="clip") for name, c in self.conditions.items()}
        return known | {LOW_GHI: known[GHI]}, []

    def follow_clock(self) -> None:
        pass

    def close(self) -> None:
        pass
