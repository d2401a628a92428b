"""The two messages of the control loop: the plant's measurement and the controller's setpoints."""

from dataclasses import dataclass

import pandas as pd

from heatloop.core.signals import Values
from heatloop.core.timebase import STEP

VALID_FOR = STEP + pd.Timedelta(minutes=7)
"""The lifetime of our setpoints: one step, plus time for the next to be computed and delivered.

Any longer, and a planned pause in heating would outlast the tank if the controller died.
"""


@dataclass(frozen=True)
class Measurement:
    """The plant's readings at `time`: the means of the minute that has just ended."""

    time: pd.Timestamp
    seq: int
    values: Values


@dataclass(frozen=True)
class Setpoints:
    """The controller's answer to the measurement with the same `seq`, applied all or nothing."""

    time: pd.Timestamp
    seq: int | None
    """The sequence number of the measurement answered, or None for a single write without one."""
    values: Values
    valid_until: pd.Timestamp
    """The plant time at which the setpoints expire."""
