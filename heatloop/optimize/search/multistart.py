"""The multistart loop, which runs IPOPT in parallel from proposed starting points.

It keeps the best feasible point, and ends when the starts or the time are used up. The Pyomo solver
and the MPC both use it.
"""

import math
import time
from collections.abc import Callable
from concurrent.futures import ALL_COMPLETED, FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field

from heatloop.optimize.nlp.pool import WorkerPool
from heatloop.optimize.nlp.problem import Instance, Point
from heatloop.optimize.nlp.process import (
    CONVERGED,
    CUT_SHORT,
    OUTDONE,
    Form,
    IterationBudget,
    LocalResult,
)
from heatloop.optimize.search.starts import Starts


@dataclass(frozen=True)
class SolverRun:
    """The record of one IPOPT run, with objective and feasibility as the search re-evaluated
    them.
    """

    status: str
    iterations: int
    objective: float
    feasible: bool
    ended: float = field(default=math.nan, compare=False)
    """The monotonic time at which the run ended, or NaN if it has not."""
    form: Form = "plain"

    @property
    def has_ended(self) -> bool:
        return not math.isnan(self.ended)


@dataclass
class SearchResult:
    """The best point of a multistart search, and the record of all its runs."""

    best: Point | None = None
    """The feasible point with the least objective, if any was found."""
    objective: float = math.inf
    best_run: int | None = None
    """The index in `runs` of the run that found `best`."""
    runs: list[SolverRun] = field(default_factory=list)
    """All runs in the order of their submission, so the warm start is the first."""
    unfinished: dict[int, Point] = field(default_factory=dict)
    """The last iterate of each run that was cut short and not settled, by index in `runs`."""


@dataclass(frozen=True)
class SearchOptions:
    """The options that control how a search schedules, limits and stops its runs."""

    eager: bool = False
    """Whether an idle process gets its next start at once.

    Otherwise all wait for the batch, which is read in the order submitted, so that the result does
    not depend on timing.
    """
    first: IterationBudget = field(default_factory=IterationBudget)
    """The budget of the warm start and of refining runs."""
    others: Callable[[list[SolverRun], Point], IterationBudget] = lambda runs, start: (
        IterationBudget()
    )
    """A function that gives the budget of a proposed start, from the runs so far."""
    refine: bool = False
    """Whether a run that finds a new best point is continued as a warm start until it converges."""
    target: float = -math.inf
    """The objective value at or below which the search stops."""
    grace_s: float = 0.0
    """The time to wait after the deadline for the results of the runs that it stopped."""
    on_run: Callable[[SolverRun], None] = lambda run: None
    """A callback that receives each run as it ends."""
    meanwhile: Callable[[], None] = lambda: None
    """Other work of the caller's, which is done while the warm start is being solved."""


def search(
    instance: Instance,
    pool: WorkerPool,
    starts: Starts | None,
    warm_start: Point | None = None,
    max_runs: float = math.inf,
    deadline: float = math.inf,
    tolerance: float = 1e-6,
    conduct: SearchOptions = SearchOptions(),
    so_far: SearchResult | None = None,
) -> SearchResult:
    """Run IPOPT from `warm_start` and then from the proposed `starts`, and keep the best point.

    The search returns by `deadline` (monotonic time) plus the grace period, whatever the solver
    processes do. IPOPT's own status is not trusted: a point counts if it is feasible within
    `tolerance`. `so_far` is the result of an earlier search of the same instance, which is then
    extended in place.
    """

    def in_time() -> bool:
        return time.monotonic() < deadline

    def submit(start: Point, effort: IterationBudget) -> None:
        pending[len(result.runs)] = start, pool.submit(instance, start, deadline, effort)
        result.runs.append(SolverRun("Deadline_Passed", 0, math.inf, False, form=effort.form))

    result = so_far or SearchResult()
    pending: dict[int, tuple[Point, Future[LocalResult]]] = {}
    # The warm start goes out first, so that it is being solved while other starts are chosen.
    if warm_start and in_time():
        submit(warm_start, conduct.first)
        conduct.meanwhile()
    while result.objective > conduct.target:
        room = int(min(pool.alive - len(pending), max_runs - len(result.runs)))
        for start in starts.propose(room, in_time) if starts and room > 0 else ():
            submit(start, conduct.others(result.runs, start))
        left_s = deadline + conduct.grace_s - time.monotonic()
        done, _ = wait(
            [job for _, job in pending.values()],
            max(left_s, 0) if left_s < math.inf else None,
            FIRST_COMPLETED if conduct.eager else ALL_COMPLETED,
        )
        if not done:  # no start, no process or no time is left
            break
        for number in [number for number, (_, job) in pending.items() if job in done]:
            start, job = pending.pop(number)
            run = _judge(job.result(), number, instance, tolerance, result)
            if (
                starts
                and (run.feasible or run.status == OUTDONE)
                and (optimum := job.result().point)
            ):
                starts.learn(start, optimum)
            conduct.on_run(run)
            is_final = start.lam_g is not None and run.status in CONVERGED
            if conduct.refine and result.best_run == number and not is_final and in_time():
                assert result.best is not None
                submit(result.best, conduct.first)
    return result


def _judge(
    outcome: LocalResult, number: int, instance: Instance, tolerance: float, result: SearchResult
) -> SolverRun:
    """Re-evaluate a finished run, record it in `result`, and update the best point."""
    objective, violation = instance.check(outcome.point.x) if outcome.point else (math.inf,) * 2
    feasible = violation <= tolerance
    if feasible and objective < result.objective:
        result.best, result.objective, result.best_run = outcome.point, objective, number
    if outcome.point and outcome.status in CUT_SHORT:
        result.unfinished[number] = outcome.point
    facts = outcome.status, outcome.iterations, objective, feasible, time.monotonic()
    run = SolverRun(*facts, form=result.runs[number].form)
    result.runs[number] = run
    return run
