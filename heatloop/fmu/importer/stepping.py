"""One communication step through FMPy, and the time average of the outputs over several."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol

import numpy as np

ENDED = "it has ended the simulation by itself"

Observer = Callable[[float], None]
"""It is given the FMU's time whenever the outputs can be read."""


class Stepper(Protocol):
    """What co-simulation and model exchange have in common."""

    def new_inputs(self) -> AbstractContextManager[None]:
        """Return the context in which inputs may be set."""

    def step(self, time: float, step_s: float, observe: Observer | None) -> None:
        """Advance from `time` by `step_s`."""


class CoSimulation:
    """The FMU has its own solver, and its outputs are known only at the end of a step."""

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
        """Let the next sample stand for the whole time since the last one."""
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
        """Return the mean since the last call."""
        mean, self._mean, self._since = self._mean, np.zeros_like(self._mean), self._time
        return mean
