"""One turn of the closed loop, as it is recorded."""

from dataclasses import dataclass

import numpy as np

from heatloop.controller.decision import Decision
from heatloop.plant.messages import Measurement


@dataclass(frozen=True)
class Step:
    measurement: Measurement
    decision: Decision
    solve_s: float
    """From measurement received to setpoints sent."""
    rows: np.ndarray
    """The true signals that followed, with a row a minute."""
