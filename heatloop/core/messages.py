"""What the plant and its controller say to each other."""

from dataclasses import dataclass

import pandas as pd

from heatloop.core.signals import Values
from heatloop.core.timebase import STEP

VALID_FOR = STEP + pd.Timedelta(minutes=7)
"""Our setpoints outlast their step by what the next ones may take to compute and to arrive. Any
longer, and a plan's pause in heating would outlast the tank if the controller died."""


@dataclass(frozen=True)
class Measurement:
    """The plant's readings at `time`: the means of the minute that has just ended."""

    time: pd.Timestamp
    seq: int
    values: Values


@dataclass(frozen=True)
class Setpoints:
    """The answer to the measurement with the same `seq`, to be applied whole."""

    time: pd.Timestamp
    seq: int | None
    """None for a single write, which answers no measurement."""
    values: Values
    valid_until: pd.Timestamp
    """In plant time."""
