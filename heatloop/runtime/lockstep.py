"""The closed loop in one process, without a link: the twin waits for each decision."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from heatloop.controller.decision import Controller, Decision
from heatloop.core.messages import Measurement
from heatloop.runtime.simulation import Simulation


@dataclass(frozen=True)
class LoopStep:
    """The record of one control step of the closed loop."""

    measurement: Measurement
    decision: Decision
    solve_s: float
    """The wall-clock time from receiving the measurement to having the setpoints."""
    rows: np.ndarray
    """The plant's true signals during the step, with one row per minute."""


def lockstep(plant: Simulation, controller: Controller, steps: int) -> Iterator[LoopStep]:
    """Run the closed loop for `steps` control steps, and yield the record of each."""
    for _ in range(steps):
        controller.prepare(plant.time)
        measurement = plant.measure()
        received = time.monotonic()
        decision = controller.decide(measurement, received)
        solve_s = time.monotonic() - received
        rows = plant.advance(plant.local_control.completed(measurement, decision))
        yield LoopStep(measurement, decision, solve_s, rows)
