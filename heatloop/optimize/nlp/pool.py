"""Persistent solver processes that can be abandoned and replaced.

IPOPT looks at the clock once an iteration, and not at all if it hangs, so the deadline is kept
here, by callers that wait on futures.
"""

import math
import time
from collections.abc import Mapping
from concurrent.futures import Future, wait
from typing import Any

from heatloop.core.errors import InputError
from heatloop.optimize.nlp.problem import Instance, Point, Problem
from heatloop.optimize.nlp.process import IterationBudget, LocalResult, SolverProcess

GRACE_S = 0.25
"""The time that a process gets to stop by itself after its deadline, before it is replaced."""
START_LIMIT_S = 120.0

COLD_OPTIONS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # a stray ipopt.opt in the working folder must not change results
    "bound_relax_factor": 0.0,
}
WARM_OPTIONS: dict[str, Any] = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-4,
    "warm_start_slack_bound_push": 1e-4,
    "warm_start_mult_bound_push": 1e-4,
    "mu_init": 1e-4,
}


class WorkerPool:
    """A pool of `size` IPOPT processes that all solve instances of one problem.

    `cold` holds IPOPT options for every run, and `warm` those added for a warm start, which is a
    start with multipliers. `settling_weight` is the weight of the proximal term that makes a run
    converge after it has been cut short; see `worker.Solver`.
    """

    def __init__(
        self,
        problem: Problem,
        size: int,
        cold: Mapping[str, Any] | None = None,
        warm: Mapping[str, Any] | None = None,
        settling_weight: float = 0.0,
    ) -> None:
        cold = COLD_OPTIONS | dict(cold or {})
        options = {"cold": cold, "warm": cold | WARM_OPTIONS | dict(warm or {})}
        setup = {
            "nlp": problem.nlp.serialize(),
            "options": options,
            "settling_weight": settling_weight,
        }
        self._workers = [SolverProcess(setup) for _ in range(size)]

    @property
    def pids(self) -> list[int]:
        return [worker.process.pid for worker in self._workers]

    @property
    def alive(self) -> int:
        """The number of processes that have not died."""
        return sum(not worker.process.is_dead for worker in self._workers)

    def submit(
        self,
        instance: Instance,
        start: Point,
        deadline: float,
        effort: IterationBudget,
        in_background: bool = False,
    ) -> Future[LocalResult]:
        """Queue a run from `start`, on an idle process if any. `deadline` is monotonic time.

        A run `in_background` is left alone by `prepare` until then.
        """
        worker = min(
            self._workers, key=lambda w: (w.process.is_dead, not w.job.done(), w.submitted)
        )
        worker.spared_until = deadline if in_background else 0.0
        return worker.submit(instance, start, deadline, effort)

    def prepare(self, deadline: float = math.inf) -> None:
        """Replace processes that hang or have died, and wait until all can take work."""
        due = [w for w in self._workers if w.submitted and w.spared_until <= time.monotonic()]
        wait([worker.job for worker in due], timeout=GRACE_S)
        for i, worker in enumerate(self._workers):
            if worker.process.is_dead or (worker in due and not worker.job.done()):
                worker.close()
                self._workers[i] = SolverProcess(worker.setup)
        left_s = min(max(deadline - time.monotonic(), 0), START_LIMIT_S)
        for job in wait([w.job for w in self._workers if not w.submitted], left_s).done:
            if refusal := (job.result() or {}).get("refusal"):
                raise InputError(f"IPOPT does not start: {refusal}")

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
