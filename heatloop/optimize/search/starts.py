"""The interface of a start strategy for the multistart search, and the simplest ones."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from heatloop.optimize.nlp.problem import Point
from heatloop.optimize.search.space import SearchSpace

InTime = Callable[[], bool]
"""A function that returns whether the search's deadline is still ahead."""

INITIAL_POINTS, CANDIDATES, EXPLORATION, NOISE = 10, 1000, 0.01, 0.1
"""The published BO-IPOPT settings: initial points N0, candidates Nc, exploration ξ and noise α."""
STALL = 1e-6
"""The relative improvement of the objective below which the search counts as stalled."""


class Starts(Protocol):
    """A strategy that proposes starting points for IPOPT and learns from the results."""

    def propose(self, count: int, in_time: InTime) -> list[Point]:
        """Return up to `count` starting points, or fewer if time runs out."""

    def learn(self, start: Point, optimum: Point) -> None:
        """Take note of a feasible local optimum, and of the start that led to it."""


@dataclass(frozen=True)
class RandomStarts:
    """Plain multistart (MS-IPOPT), with starts drawn uniformly from the search space."""

    space: SearchSpace
    rng: np.random.Generator

    def propose(self, count: int, in_time: InTime) -> list[Point]:
        return [
            Point(self.space.lift(z))
            for z in self.rng.random((count, self.space.size))
            if in_time()
        ]

    def learn(self, start: Point, optimum: Point) -> None:
        pass


@dataclass(frozen=True)
class QueuedStarts:
    """A strategy that hands out the points in `queue` first, and then defers to `then`."""

    queue: list[Point]
    then: Starts

    def propose(self, count: int, in_time: InTime) -> list[Point]:
        given = [self.queue.pop(0) for _ in self.queue[:count]] if in_time() else []
        return given if given else self.then.propose(count, in_time)

    def learn(self, start: Point, optimum: Point) -> None:
        self.then.learn(start, optimum)
