"""The search for a better local optimum, on a second core, while the control loop goes on."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import NamedTuple

from heatloop.controller.horizon import TimeGrid
from heatloop.controller.mpc.effort import FEASIBLE
from heatloop.optimize.nlp.pool import WorkerPool
from heatloop.optimize.nlp.problem import Instance, Point
from heatloop.optimize.nlp.process import CUT_SHORT, IterationBudget, LocalResult
from heatloop.optimize.search.multistart import SolverRun

DAMPING = 3e-3
"""The weight of a proximal term that keeps a continued run from drifting along flat directions."""
NEW, CONTINUED = IterationBudget(20), IterationBudget(14, damping=DAMPING)
"""The budgets for one control step, which last about as long as all else in it."""
LONGEST_STEPS = 5
"""The greatest number of control steps over which one start is continued."""
NOTABLE_GAIN = 0.01
"""The gain in the scaled objective from which a start has been worth its time."""
PATIENT_MISSES, LONGEST_PAUSE_STEPS = 10, 8
"""After so many starts in a row without such a gain, as in winter, each further one adds a step to
the pause between starts, up to a limit."""


class _Errand(NamedTuple):
    """A run that has been sent out, with the problem that it solves."""

    job: Future[LocalResult]
    instance: Instance
    grid: TimeGrid
    deadline: float
    age: int
    """The number of control steps spent on its start, this one included."""


class Finding(NamedTuple):
    """The outcome of the run from the step before."""

    run: SolverRun
    better: Point | None
    """Its point, on that step's grid, if it has beaten that step's plan."""


class Scout:
    """Follows one new start at a time, a few iterations in each control step.

    A run is sent out in one step and read in the next, so no step waits for it, and the results do
    not depend on timing.
    """

    def __init__(self, pool: WorkerPool) -> None:
        self._pool = pool
        self._errand: _Errand | None = None
        self._unfinished: tuple[Point, _Errand] | None = None
        self._misses = self._idle_steps = 0
        self._is_stuck = False

    def collect(self, plan: Point | None, grid: TimeGrid | None) -> Finding | None:
        """Wait for the last run, and compare it with the `plan` that was found on `grid`."""
        errand, self._errand, self._unfinished = self._errand, None, None
        self._is_stuck = False
        if not errand:
            return None
        left_s = errand.deadline - time.monotonic()
        if not wait([errand.job], max(left_s, 0) if left_s < math.inf else None).done:
            self._is_stuck = True
            return Finding(SolverRun("Deadline_Passed", 0, math.inf, False), None)
        outcome = errand.job.result()
        if not (outcome.point and plan and errand.grid is grid):
            return None
        objective, violation = errand.instance.check(outcome.point.x)
        gain = errand.instance.check(plan.x)[0] - objective if violation <= FEASIBLE else -math.inf
        if gain > NOTABLE_GAIN:
            self._misses = 0
        elif outcome.status in CUT_SHORT and errand.age < LONGEST_STEPS:
            self._unfinished = outcome.point, errand
        run = SolverRun(outcome.status, outcome.iterations, objective, violation <= FEASIBLE)
        return Finding(run, outcome.point if gain > 0 else None)

    def send(
        self,
        instance: Instance,
        grid: TimeGrid,
        deadline: float,
        shift: Callable[[Point, TimeGrid], Point],
        propose: Callable[[], Point | None],
    ) -> None:
        """Continue the unfinished start, after a `shift` from its grid, or `propose` a new one.

        The run gets half the time until `deadline`, so that one that hangs costs no step its plan.
        """
        if self._is_stuck:  # the pool replaces that process before the next step
            return
        start: Point | None = None
        if self._unfinished:
            point, last = self._unfinished
            start, budget, age = shift(point, last.grid), CONTINUED, last.age + 1
        elif self._idle_steps >= min(self._misses - PATIENT_MISSES, LONGEST_PAUSE_STEPS):
            start, budget, age = propose(), NEW, 1
            self._misses, self._idle_steps = self._misses + 1, 0
        else:
            self._idle_steps += 1
        if start:
            deadline = (time.monotonic() + deadline) / 2
            job = self._pool.submit(instance, start, deadline, budget, in_background=True)
            self._errand = _Errand(job, instance, grid, deadline, age)
