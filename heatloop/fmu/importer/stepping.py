"""The interface for one communication step of an FMU, and the time averaging of its outputs.

Co-simulation is implemented here, and model exchange in `model_exchange`.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol

import numpy as np

ENDED = "it has ended the simulation by itself"

Observer = Callable[[float], None]
"""A callback that receives the FMU's time, in seconds, whenever the outputs can be read."""


class Stepper(Protocol):
    """The interface that co-simulation and model exchange share."""

    def new_inputs(self) -> AbstractContextManager[None]:
        """Return the context in which inputs may be set."""

    def step(self, time: float, step_s: float, observe: Observer | None) -> None:
        """Advance the FMU from `time` by one communication step of `step_s`."""


class CoSimulation:
    """A `Stepper` for an FMU with its own solver, whose outputs are known only at a step's end."""

    def __init__(self, fmu: Any, description: Any) -> None:
        self._fmu, self._is_fmi3 = fmu, description.fmiVersion.startswith("3")

    @contextmanager
    def new_inputs(self) -> Iterator[None]:
        yield

    def step(self, time: float, step_s: float, observe: Observer | None) -> None:
        result = self._fmu.doStep(time, step_s)
        if self._is_fmi3 and result[1]:
            raise RuntimeError(ENDED)
        if observe:
            observe(time + step_s)


class TimeAverage:
    """The mean of sampled outputs by the trapezoidal rule, beginning with `first` at time 0."""

    def __init__(self, first: np.ndarray) -> None:
        self._since = self._time = 0.0
        self._mean = np.zeros_like(first)
        self.last, self._may_jump = first, False

    def allow_jump(self) -> None:
        """Treat the next sample as constant since the previous one, instead of interpolating."""
        self._may_jump = True

    def add(self, time: float, values: np.ndarray) -> None:
        """Take a sample. Two at the same time are the values before and after an event."""
        if time > self._time:
            level = values if self._may_jump else (self.last + values) / 2
            # As a running mean, a single step's level passes without a rounding error.
            self._mean += (time - self._time) / (time - self._since) * (level - self._mean)
            self._time = time
        self.last, self._may_jump = values, False

    def take(self) -> np.ndarray:
        """Return the mean since the last call, and start a new averaging period."""
        mean, self._mean, self._since = self._mean, np.zeros_like(self._mean), self._time
        return mean
