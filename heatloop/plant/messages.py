"""What the plant and its controller say to each other."""

from dataclasses import dataclass

import pandas as pd

from heatloop.plant.signals import Values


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
    seq: int
    values: Values
    valid_until: pd.Timestamp
    """In plant time."""
