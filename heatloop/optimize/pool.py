"""Persistent solver processes that can be abandoned and replaced.

IPOPT looks at the clock once an iteration, and not at all if it hangs, so the deadline is kept
here: all talk with a process happens on a thread of its own, and callers wait on futures.
"""

import contextlib
import math
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from heatloop.errors import InputError
from heatloop.optimize.problem import Instance, Point, Problem

GRACE_S = 0.25
"""How long past its deadline a process may take to stop by itself."""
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
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


@dataclass(frozen=True)
class LocalResult:
    """Where one run of IPOPT ended. There is no point if its process died."""

    point: Point | None
    status: str
    iterations: int = 0


class WorkerPool:
    """`size` processes that solve one problem. `cold` and `warm` are IPOPT options, the latter
    added for starts that bring multipliers. `worker.Solver` explains `settling_weight`."""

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
        self._workers = [_Worker(setup) for _ in range(size)]

    @property
    def size(self) -> int:
        return len(self._workers)

    @property
    def pids(self) -> list[int]:
        return [worker.process.pid for worker in self._workers]

    @property
    def alive(self) -> int:
        return sum(not worker.is_dead for worker in self._workers)

    def submit(
        self, instance: Instance, start: Point, deadline: float, most_iterations: float = math.inf
    ) -> Future[LocalResult]:
        """Solve from `start`, on an idle process if there is one. `deadline` is monotonic time."""
        worker = min(self._workers, key=lambda w: (w.is_dead, not w.job.done(), w.submitted))
        return worker.submit(instance, start, deadline, most_iterations)

    def prepare(self, deadline: float = math.inf) -> None:
        """Replace processes that hang or have died, and wait until all can take work."""
        wait([w.job for w in self._workers if not w.job.done() and w.submitted], timeout=GRACE_S)
        for i, worker in enumerate(self._workers):
            if worker.is_dead or (worker.submitted and not worker.job.done()):
                worker.close()
                self._workers[i] = _Worker(worker.setup)
        left_s = min(max(deadline - time.monotonic(), 0), START_LIMIT_S)
        for job in wait([w.job for w in self._workers if not w.submitted], left_s).done:
            if refusal := (job.result() or {}).get("refusal"):
                raise InputError(f"IPOPT does not start: {refusal}")

    def close(self) -> None:
        for worker in self._workers:
            worker.close()


class _Worker:
    def __init__(self, setup: dict[str, Any]) -> None:
        self.setup = setup
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            process_group=0,  # Ctrl-C is for the parent, which ends its workers itself
        )
        self.submitted = 0.0
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="ipopt")
        self.job: Future[Any] = self._thread.submit(self._ask, setup)

    @property
    def is_dead(self) -> bool:
        return self.process.poll() is not None

    def submit(
        self, instance: Instance, start: Point, deadline: float, most_iterations: float
    ) -> Future[LocalResult]:
        self.submitted = time.monotonic()
        self.job = self._thread.submit(self._solve, instance, start, deadline, most_iterations)
        return self.job

    def close(self) -> None:
        self.process.kill()
        self._thread.shutdown()
        with contextlib.suppress(OSError):
            self.process.__exit__(None, None, None)
        self.process.wait()

    def _solve(
        self, instance: Instance, start: Point, deadline: float, most_iterations: float
    ) -> LocalResult:
        arguments = {name: getattr(instance, name) for name in ("p", "lbx", "ubx", "lbg", "ubg")}
        arguments["x0"] = start.x
        if start.lam_g is not None:
            arguments |= {"lam_x0": start.lam_x, "lam_g0": start.lam_g}
        limits = {"seconds": deadline - time.monotonic(), "most_iterations": most_iterations}
        reply = self._ask({"arguments": arguments, **limits})
        if reply is None:
            return LocalResult(None, "Process_Died")
        point = Point(reply["x"], reply["lam_x"], reply["lam_g"])
        return LocalResult(point, reply["status"], reply["iterations"])

    def _ask(self, request: dict[str, Any]) -> dict[str, Any] | None:
        """The process's reply, or None if it died."""
        assert self.process.stdin is not None
        assert self.process.stdout is not None
        try:
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
            reply: dict[str, Any] = pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.process.kill()
            self.process.wait()
            return None
        return reply
