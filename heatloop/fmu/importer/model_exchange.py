"""The stepper for model-exchange FMUs, using the CVode that FMPy ships for some platforms."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import byref, c_double, c_void_p
from types import SimpleNamespace
from typing import Any

from fmpy.fmi1 import FMICallException
from fmpy.sundials import CVodeSolver
from fmpy.sundials.cvode import CV_NORMAL, CV_ROOT_RETURN, CVode
from fmpy.sundials.libraries import sundials_cvode

from heatloop.fmu.importer.stepping import ENDED, Observer

_MAX_SOLVER_STEPS, _DISCARD = 100_000, 2
_CV_ONE_STEP = 2
"""CVode's one-step mode, from cvode.h. FMPy binds neither this nor `CVodeSetStopTime`."""


class _Solver(CVodeSolver):  # type: ignore[misc]
    """FMPy's CVode solver, extended by a stop time and by error propagation.

    An exception cannot pass through CVode's C code, so an FMU failure is stored and raised after
    CVode has returned.
    """

    _failure: Exception | None = None

    def f(self, *arguments: Any) -> int:
        return self._guarded(super().f, arguments)

    def g(self, *arguments: Any) -> int:
        return self._guarded(super().g, arguments)

    def ehfun(self, *arguments: Any) -> None:
        self._failure = self._failure or RuntimeError(f"CVode: {arguments[3].decode()}")
        super().ehfun(*arguments)

    def integrate(self, end: float, one_step: bool) -> tuple[float, bool]:
        """Integrate to `end` or the next root, or by one step; the FMU sees no later time.

        Returns the time reached, where the FMU now stands, and whether that is a root.
        """
        self._failure, reached = None, c_double()
        sundials_cvode.CVodeSetStopTime(c_void_p(self.cvode_mem), c_double(end))
        task = _CV_ONE_STEP if one_step else CV_NORMAL
        flag = CVode(self.cvode_mem, end, self.x, byref(reached), task)
        if flag < 0:
            raise self._failure or RuntimeError(f"CVode has failed with code {flag}")
        self.set_time(reached.value)
        if not self.discrete:
            self.set_x(self.px, self.nx)
        return reached.value, flag == CV_ROOT_RETURN

    def _guarded(self, function: Callable[..., int], arguments: Any) -> int:
        """Run a callback, and map an FMI error to CVode's recoverable or fatal return code."""
        try:
            return function(*arguments)
        except FMICallException as error:
            if error.status == _DISCARD:
                return 1  # CVode tries a shorter step
            self._failure = error
            return -1


class ModelExchange:
    """A `Stepper` that integrates the FMU with CVode, and handles the events in between."""

    def __init__(self, fmu: Any, description: Any, tolerance: float) -> None:
        self._fmu, self._is_fmi3 = fmu, description.fmiVersion.startswith("3")
        self._time = 0.0
        self._wants_each_step = bool(description.modelExchange.needsCompletedIntegratorStep)
        self._iterate_events()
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
            maxNumSteps=_MAX_SOLVER_STEPS,
        )

    @contextmanager
    def new_inputs(self) -> Iterator[None]:
        """Enter event mode while inputs are set, then iterate events and restart the solver."""
        self._fmu.enterEventMode()
        yield
        self._iterate_events()
        self._solver.reset(self._time)

    def step(self, time: float, step_s: float, observe: Observer | None) -> None:
        """Integrate over one communication step, handling state, step and time events.

        `observe` is called at the start, after each solver step, and again after each event.
        """
        end, tiny = time + step_s, 1e-12 * (time + step_s)
        one_step, since_event = self._wants_each_step or observe is not None, 0
        observe = observe or (lambda _: None)
        observe(self._time)
        while self._time < end - tiny:
            aim, state_event = min(end, self._next_event), False
            if aim > self._time + tiny:
                self._time, state_event = self._solver.integrate(aim, one_step)
            else:
                self._time = max(aim, self._time)
                self._fmu.setTime(self._time)
            step_event, since_event = self._complete_step(), since_event + 1
            observe(self._time)
            if state_event or step_event or self._time >= self._next_event:
                with self.new_inputs():
                    since_event = 0
                observe(self._time)
            if since_event > _MAX_SOLVER_STEPS:
                raise RuntimeError(f"CVode needs over {_MAX_SOLVER_STEPS:,} steps; lower step_s")

    def _complete_step(self) -> bool:
        """Report an accepted step if the FMU needs that, and return whether it wants an event."""
        if not self._wants_each_step:
            return False
        step_event, ended = self._fmu.completedIntegratorStep()
        if ended:
            raise RuntimeError(ENDED)
        return bool(step_event)

    def _iterate_events(self) -> None:
        """Run the event iteration, note the next time event, and enter continuous-time mode."""
        update = self._fmu.updateDiscreteStates if self._is_fmi3 else self._fmu.newDiscreteStates
        again = True
        while again:
            again, ended, _, _, is_due, due = update()
            if ended:
                raise RuntimeError(ENDED)
        self._next_event = due if is_due else math.inf
        self._fmu.enterContinuousTimeMode()
