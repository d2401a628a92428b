"""The closed loop in one process: the twin waits for each setpoint."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from heatloop.controller.decision import Controller, Decision
from heatloop.core.messages import Measurement
from heatloop.runtime.simulation import Simulation


@dataclass(frozen=True)
class LoopStep:
    measurement: Measurement
    decision: Decision
    solve_s: float
    """From measurement received to setpoints sent."""
    rows: np.ndarray
    """The true signals that followed, with a row a minute."""


def lockstep(plant: Simulation, controller: Controller, steps: int) -> Iterator[LoopStep]:
    for _ in range(steps):
        controller.prepare(plant.time)
        measurement = plant.measure()
        received = time.monotonic()
        decision = controller.decide(measurement, received)
        solve_s = time.monotonic() - received
        rows = plant.advance(decision.setpoints.values)
        yield LoopStep(measurement, decision, solve_s, rows)
