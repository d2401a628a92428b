"""One communication step through FMPy, for each of the two interfaces."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from fmpy.fmi1 import FMICallException
from fmpy.sundials import CVodeSolver

_ENDED = "it has ended the simulation by itself"
_MOST_SOLVER_STEPS, _DISCARD = 100_000, 2


class CoSimulation:
    def __init__(self, fmu: Any, description: Any, tolerance: float) -> None:
        self._fmu, self._is_fmi3 = fmu, description.fmiVersion.startswith("3")

    @contextmanager
    def new_inputs(self) -> Iterator[None]:
        yield

    def step(self, time: float, step_s: float) -> None:
        result = self._fmu.doStep(time, step_s)
        if self._is_fmi3 and result[1]:
            raise RuntimeError(_ENDED)


class _Solver(CVodeSolver):  # type: ignore[misc]
    """An exception cannot pass through CVode, so the FMU's failure is kept and raised after it."""

    _failure: Exception | None = None

    def f(self, *arguments: Any) -> int:
        return self._guarded(super().f, arguments)

    def g(self, *arguments: Any) -> int:
        return self._guarded(super().g, arguments)

    def ehfun(self, *arguments: Any) -> None:
        self._failure = self._failure or RuntimeError(f"CVode: {arguments[3].decode()}")
        super().ehfun(*arguments)

    def step(self, time: float, end: float) -> Any:
        self._failure = None
        try:
            return super().step(time, end)
        except RuntimeError as error:
            raise self._failure or error from None

    def _guarded(self, function: Callable[..., int], arguments: Any) -> int:
        try:
            return function(*arguments)
        except FMICallException as error:
            if error.status == _DISCARD:
                return 1  # CVode tries a shorter step
            self._failure = error
            return -1


class ModelExchange:
    """CVode integrates from event to event."""

    def __init__(self, fmu: Any, description: Any, tolerance: float) -> None:
        self._fmu, self._is_fmi3 = fmu, description.fmiVersion.startswith("3")
        self._time = 0.0
        self._settle()
        self._solver = _Solver(
            nx=description.numberOfContinuousStates,
            nz=description.numberOfEventIndicators,
            get_x=fmu.getContinuousStates,
            set_x=fmu.setContinuousStates,
            get_dx=fmu.getContinuousStateDerivatives if self._is_fmi3 else fmu.getDerivatives,
            get_z=fmu.getEventIndicators,
            get_nominals=fmu.getNominalsOfContinuousStates,
            set_time=fmu.setTime,
            input=SimpleNamespace(apply=lambda _: None),  # inputs stand still within a step
            startTime=0.0,
            relativeTolerance=tolerance,
            maxNumSteps=_MOST_SOLVER_STEPS,
        )

    @contextmanager
    def new_inputs(self) -> Iterator[None]:
        """A jump in the inputs is an event like any other."""
        self._fmu.enterEventMode()
        yield
        self._settle()
        self._solver.reset(self._time)

    def step(self, time: float, step_s: float) -> None:
        end, tiny = time + step_s, 1e-12 * (time + step_s)
        while self._time < end - tiny:
            aim, state_event = min(end, self._next_event), False
            if aim > self._time + tiny:
                state_event, _, aim = self._solver.step(self._time, aim)
            self._time = max(aim, self._time)
            self._fmu.setTime(self._time)
            step_event, ended = self._fmu.completedIntegratorStep()
            if ended:
                raise RuntimeError(_ENDED)
            if state_event or step_event or self._time >= self._next_event:
                with self.new_inputs():
                    pass

    def _settle(self) -> None:
        update = self._fmu.updateDiscreteStates if self._is_fmi3 else self._fmu.newDiscreteStates
        again = True
        while again:
            again, ended, _, _, is_due, due = update()
            if ended:
                raise RuntimeError(_ENDED)
        self._next_event = due if is_due else math.inf
        self._fmu.enterContinuousTimeMode()
