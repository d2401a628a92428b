"""The parent's handle on one IPOPT process, and the budget and result of a single run.

`pool` manages several of these handles, and `worker` is the program at the other end.
"""

import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from heatloop.core.processes.children import Child
from heatloop.optimize.nlp.complementarity import Pairs
from heatloop.optimize.nlp.elastic import Elastic, Terms
from heatloop.optimize.nlp.problem import Instance, Point

Form = Literal["plain", "elastic", "branch"]
CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")
CUT_SHORT = ("Maximum_Iterations_Exceeded", "Maximum_WallTime_Exceeded")
OUTDONE = "Outdone"
"""The status of a run that was left at a rough optimum, as that could not beat the best point."""
_FINISHING_OPTIONS: dict[str, Any] = {
    "warm_start_init_point": "yes",
    **{f"warm_start_{kind}_push": 1e-9 for kind in ("bound", "slack_bound", "mult_bound")},
    "mu_init": 1e-8,
}
"""The IPOPT options for the exact run after an elastic one, which starts almost at the optimum."""
_BRANCH_OPTIONS: dict[str, Any] = {
    "tol": 1e-4,
    "constr_viol_tol": 1e-4,
    # A fixed variable often forces another onto its bound, so that the multipliers have no limit.
    "bound_relax_factor": 1e-6,
    "warm_start_mult_init_max": 100.0,
}
"""The IPOPT options for the scaled run on a branch, which only has to show if it is a good one."""


@dataclass(frozen=True)
class IterationBudget:
    """The iteration limit of one IPOPT run, and the way in which the run is made."""

    iterations: float = math.inf
    settle: bool = False
    """Whether a run that is cut short is made to converge nearby; see `worker.Solver`."""
    damping: float = 0.0
    """The weight of a weak proximal term around the start, which keeps a run from drifting along
    flat directions. It needs a pool with a settling weight."""
    elastic: Elastic | None = None
    """The elastic form to solve first, as a warm start for the exact problem, if any."""
    terms: Terms = field(default_factory=Terms)
    """The penalty and objective weight of that elastic run."""
    pairs: Pairs | None = None
    """The complementarity pairs, if the run is to stay on the branch of its start."""
    cutoff: float = math.inf
    """The objective above which a scaled run is not followed by the exact one."""

    @property
    def form(self) -> Form:
        return "branch" if self.pairs else "elastic" if self.elastic else "plain"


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
        self.submitted, self.spared_until, self._elastic_nlp = 0.0, 0.0, ""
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
        """Solve the instance or its branch, through the scaled form first if there is one."""
        if effort.pairs:
            instance, start = effort.pairs.branch(instance, start)
        if not (elastic := effort.elastic):
            return self._run("plain", instance, start, deadline, effort)
        self._set_up(elastic)
        if effort.pairs:
            kind = "cold_branch" if start.lam_g is None else "warm_branch"
            posed = elastic.scaled(instance, start, effort.terms)
        else:
            kind, posed = "cold", elastic.eased(start, effort.terms)
        rough = self._run("elastic", *posed, deadline, effort, kind)
        if rough.point is None or rough.status not in CONVERGED:
            return replace(rough, point=None)
        unscaled, near = elastic.exact(instance, rough.point, effort.terms)
        if instance.values(elastic.plain(near).x)[0] > effort.cutoff:
            return LocalResult(elastic.plain(near), OUTDONE, rough.iterations)
        rest = IterationBudget(effort.iterations - rough.iterations * (not effort.pairs))
        exact = self._run("elastic", unscaled, near, deadline, rest)
        point = exact.point and elastic.plain(exact.point)
        return LocalResult(point, exact.status, rough.iterations + exact.iterations)

    def _set_up(self, elastic: Elastic) -> None:
        """Give the process the elastic form, unless it has it."""
        if self._elastic_nlp != elastic.nlp:
            self._elastic_nlp, options = elastic.nlp, self.setup["options"]
            kinds = {"cold": options["cold"], "warm": options["cold"] | _FINISHING_OPTIONS}
            kinds |= {f"{kind}_branch": options[kind] | _BRANCH_OPTIONS for kind in options}
            self._ask("elastic", self.setup | {"nlp": elastic.nlp, "options": kinds})

    def _run(
        self,
        form: str,
        instance: Instance,
        start: Point,
        deadline: float,
        effort: IterationBudget,
        kind: str | None = None,
    ) -> LocalResult:
        """Run IPOPT once on the "plain" or "elastic" form, and wait for the result.

        `kind` names the options, which by default are those of a "cold" or a "warm" start.
        """
        arguments = {name: getattr(instance, name) for name in ("p", "lbx", "ubx", "lbg", "ubg")}
        arguments["x0"] = start.x
        if start.lam_g is not None:
            arguments |= {"lam_x0": start.lam_x, "lam_g0": start.lam_g}
        limits = {"seconds": deadline - time.monotonic(), "max_iterations": effort.iterations}
        proximal = {"settle": effort.settle, "damping": effort.damping}
        reply = self._ask(form, {"arguments": arguments, "kind": kind, **proximal, **limits})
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
