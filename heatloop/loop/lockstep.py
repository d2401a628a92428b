"""The closed loop in lock-step: the twin waits for each setpoint."""

import time
from collections.abc import Iterator

from heatloop.controller.decision import Controller
from heatloop.loop.simulation import Simulation
from heatloop.record.step import Step


def lockstep(plant: Simulation, controller: Controller, steps: int) -> Iterator[Step]:
    for _ in range(steps):
        controller.prepare(plant.time)
        measurement = plant.measure()
        received = time.perf_counter()
        decision = controller.decide(measurement)
        solve_s = time.perf_counter() - received
        rows = plant.advance(decision.setpoints)
        yield Step(measurement, decision, solve_s, rows)
