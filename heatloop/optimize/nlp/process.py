"""The parent's handle on one IPOPT process, and the budget and result of a single run.

`pool` manages several of these handles, and `worker` is the program at the other end.
"""

import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from heatloop.core.processes.children import Child
from heatloop.optimize.nlp.elastic import Elastic, Terms
from heatloop.optimize.nlp.problem import Instance, Point

CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")
CUT_SHORT = ("Maximum_Iterations_Exceeded", "Maximum_WallTime_Exceeded")
_FINISHING_OPTIONS: dict[str, Any] = {
    "warm_start_init_point": "yes",
    **{f"warm_start_{kind}_push": 1e-9 for kind in ("bound", "slack_bound", "mult_bound")},
    "mu_init": 1e-8,
}
"""The IPOPT options for the exact run after an elastic one, which starts almost at the optimum."""


@dataclass(frozen=True)
class IterationBudget:
    """The iteration limit of one IPOPT run, and the way in which the run is made."""

    iterations: float = math.inf
    settle: bool = False
    """Whether a run that is cut short is made to converge nearby; see `worker.Solver`."""
    elastic: Elastic | None = None
    """The elastic form to solve first, as a warm start for the exact problem, if any."""
    terms: Terms = field(default_factory=Terms)
    """The penalty and objective weight of that elastic run."""


@dataclass(frozen=True)
class LocalResult:
    """The final point, return status and iteration count of one IPOPT run.

    `point` is None if the process died, or if the run ended in the elastic form.
    """

    point: Point | None
    status: str
    iterations: int = 0


class SolverProcess:
    """One IPOPT process. A thread of its own talks to it, so that callers can stop waiting."""

    def __init__(self, setup: dict[str, Any]) -> None:
        self.setup = setup
        self.process = Child(Path(__file__).with_name("worker.py"))
        self.submitted, self._elastic_nlp = 0.0, ""
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="ipopt")
        self.job: Future[Any] = self._thread.submit(self._ask, "plain", setup)

    def submit(
        self, instance: Instance, start: Point, deadline: float, effort: IterationBudget
    ) -> Future[LocalResult]:
        """Queue a run from `start`, to end by `deadline` in monotonic time."""
        self.submitted = time.monotonic()
        self.job = self._thread.submit(self._solve, instance, start, deadline, effort)
        return self.job

    def close(self) -> None:
        self.process.kill()
        self._thread.shutdown()
        self.process.close()

    def _solve(
        self, instance: Instance, start: Point, deadline: float, effort: IterationBudget
    ) -> LocalResult:
        """Solve the instance, going through the elastic form first if the budget has one."""
        if not (elastic := effort.elastic):
            return self._run("plain", instance, start, deadline, effort)
        if self._elastic_nlp != elastic.nlp:
            self._elastic_nlp, cold = elastic.nlp, self.setup["options"]["cold"]
            options = {"cold": cold, "warm": cold | _FINISHING_OPTIONS}
            self._ask("elastic", self.setup | {"nlp": elastic.nlp, "options": options})
        eased = self._run("elastic", *elastic.eased(start, effort.terms), deadline, effort)
        if eased.point is None or eased.status not in CONVERGED:
            return replace(eased, point=None)
        rest = IterationBudget(effort.iterations - eased.iterations)
        exact = self._run("elastic", *elastic.exact(eased.point, effort.terms), deadline, rest)
        point = exact.point and elastic.plain(exact.point)
        return LocalResult(point, exact.status, eased.iterations + exact.iterations)

    def _run(
        self, form: str, instance: Instance, start: Point, deadline: float, effort: IterationBudget
    ) -> LocalResult:
        """Run IPOPT once on the "plain" or "elastic" form, and wait for the result."""
        arguments = {name: getattr(instance, name) for name in ("p", "lbx", "ubx", "lbg", "ubg")}
        arguments["x0"] = start.x
        if start.lam_g is not None:
            arguments |= {"lam_x0": start.lam_x, "lam_g0": start.lam_g}
        limits = {"seconds": deadline - time.monotonic(), "max_iterations": effort.iterations}
        reply = self._ask(form, {"arguments": arguments, "settle": effort.settle, **limits})
        if reply is None:
            return LocalResult(None, "Process_Died")
        point = Point(reply["x"], reply["lam_x"], reply["lam_g"])
        return LocalResult(point, reply["status"], reply["iterations"])

    def _ask(self, form: str, request: dict[str, Any]) -> dict[str, Any] | None:
        """Send a request and return the reply, or None if the process has died."""
        reply: dict[str, Any] | None = self.process.ask((form, request))
        if reply is None:
            self.process.kill()
            self.process.wait()
        return reply
