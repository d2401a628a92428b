"""The MPC's prediction horizon, and its division into intervals that grow with the lead time."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from heatloop.core.remembering import Array, Time
from heatloop.core.timebase import STEP, STEPS_PER_HOUR

LONGEST_UNIFORM_STEPS = 6 * STEPS_PER_HOUR
"""The longest horizon, in control steps, in which every interval is one control step."""
GRADED_FINE_STEPS = 2 * STEPS_PER_HOUR
"""The number of one-step intervals with which a longer horizon begins."""
GRADED_SINGLE_HOURS = 6
"""The number of one-hour intervals that follow, before the two-hour ones."""
LONGEST_PAIRED_HOURS, PAIRED_HOURS, BLOCK_HOURS = 48, 30, 6
"""With more than 48 h of coarse intervals, those after the first 30 h are blocks of 6 h."""


@dataclass(frozen=True)
class TimeGrid:
    """The intervals of one plan. They begin at `start`, and each lasts whole control steps."""

    start: Time
    edges: Array
    """The intervals' boundaries in control steps from `start`, including both ends."""

    @property
    def steps(self) -> int:
        return int(self.edges[-1])

    @property
    def hours(self) -> np.ndarray:
        """The length of each interval in hours."""
        return np.diff(self.edges) / STEPS_PER_HOUR

    @property
    def holds(self) -> np.ndarray:
        """The index of each interval's hold, where 0 is the present one.

        The intervals of one clock hour share a hold, during which outlet setpoints are constant.
        """
        clock_hours = (self.edges[:-1] + steps_into_hour(self.start)) // STEPS_PER_HOUR
        return np.unique(clock_hours, return_inverse=True)[1]

    def means(self, values: np.ndarray) -> np.ndarray:
        """Average a series with one value per control step over each interval."""
        return np.asarray(
            np.add.reduceat(values[: self.steps], self.edges[:-1]) / np.diff(self.edges)
        )

    def intervals_in(self, earlier: "TimeGrid") -> np.ndarray:
        """Return the index of the interval of an `earlier` grid that contains each interval's
        middle.

        Beyond the end of that grid, it is the last index.
        """
        middles = (self.edges[:-1] + self.edges[1:]) / 2 + (self.start - earlier.start) / STEP
        return np.asarray(np.searchsorted(earlier.edges[1:-1], middles, side="right"))


@dataclass(frozen=True)
class Horizon:
    """The prediction horizon of the MPC, with a nominal length of `steps` control steps.

    Up to six hours the grid is uniform. A longer one has two hours of control steps, six clock
    hours, and then pairs of them. Keeping to the clock lets one plan start the next, and puts the
    end up to seven steps short of `steps`. Beyond two days, it goes on in blocks of six hours.
    """

    steps: int

    @property
    def fine(self) -> int:
        """The number of intervals that are one control step long."""
        return self.steps if self.steps <= LONGEST_UNIFORM_STEPS else GRADED_FINE_STEPS

    @property
    def intervals(self) -> int:
        return self.fine + len(self._coarse_ends_h(0))

    @property
    def reach(self) -> int:
        """An upper bound on the length of any of its grids, in control steps."""
        return self.fine + STEPS_PER_HOUR * int(max([0, *self._coarse_ends_h(0)]) + 1)

    def grid(self, start: pd.Timestamp) -> TimeGrid:
        """Return the time grid of a plan that begins at `start`."""
        hours = self._coarse_ends_h(start.hour)
        coarse = self.fine + hours * STEPS_PER_HOUR - steps_into_hour(start)
        return TimeGrid(start, np.concatenate([np.arange(self.fine + 1), coarse]))

    def possible_holds(self, interval: int) -> list[int]:
        """Return the values that `TimeGrid.holds` can take for an interval, at any start time."""
        if interval >= self.fine:
            return [self.fine // STEPS_PER_HOUR + interval - self.fine]
        return sorted({interval // STEPS_PER_HOUR, math.ceil(interval / STEPS_PER_HOUR)})

    def _coarse_ends_h(self, clock_hour: int) -> np.ndarray:
        """Return the ends of the coarse intervals, in hours after the end of the fine ones.

        The plan is taken to start on the full hour `clock_hour`.
        """
        hours = math.ceil((self.steps - self.fine) / STEPS_PER_HOUR)
        if hours > LONGEST_PAIRED_HOURS:
            near = Horizon(self.fine + PAIRED_HOURS * STEPS_PER_HOUR)._coarse_ends_h(clock_hour)
            blocks = np.arange(PAIRED_HOURS, hours, BLOCK_HOURS) + BLOCK_HOURS
            return np.concatenate([near, blocks - clock_hour % BLOCK_HOURS])
        singles = min(hours, GRADED_SINGLE_HOURS + hours % 2)
        pairs = np.arange(singles + 2, hours + 1, 2) - (clock_hour + singles) % 2
        return np.concatenate([np.arange(1, singles + 1), pairs])


def steps_into_hour(time: pd.Timestamp) -> int:
    """Return the number of whole control steps since the last full hour."""
    return time.minute * STEPS_PER_HOUR // 60
