"""The search: IPOPT runs from chosen starts, until starts or time are used up."""

import math
import time
from collections.abc import Callable
from concurrent.futures import ALL_COMPLETED, FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field

from heatloop.optimize.nlp.pool import WorkerPool
from heatloop.optimize.nlp.problem import Instance, Point
from heatloop.optimize.nlp.process import CONVERGED, CUT_SHORT, IterationBudget, LocalResult
from heatloop.optimize.search.starts import Starts


@dataclass(frozen=True)
class SolverRun:
    """One run of IPOPT, as checked by the search itself."""

    status: str
    iterations: int
    objective: float
    feasible: bool
    ended: float = field(default=math.nan, compare=False)
    """In monotonic time."""
    elastic: bool = False

    @property
    def has_ended(self) -> bool:
        return not math.isnan(self.ended)


@dataclass
class SearchResult:
    best: Point | None = None
    """The feasible point with the least objective, if any was found."""
    objective: float = math.inf
    best_run: int | None = None
    runs: list[SolverRun] = field(default_factory=list)
    """In the order of their submission; the warm start is the first."""
    unfinished: dict[int, Point] = field(default_factory=dict)
    """By run, where those stand that were cut short and not settled."""


@dataclass(frozen=True)
class SearchOptions:
    """How a search goes about its runs."""

    eager: bool = False
    """A process gets its next start at once. Otherwise all wait for the batch, which is read in
    the order submitted, so that the result does not depend on timing."""
    first: IterationBudget = field(default_factory=IterationBudget)
    others: Callable[[list[SolverRun]], IterationBudget] = lambda runs: IterationBudget()
    """For the warm start; and for a proposed start, from the runs so far."""
    refine: bool = False
    """A run that brings a new best point goes on as a warm start, until that converges."""
    target: float = -math.inf
    """An objective that is good enough."""
    grace_s: float = 0.0
    """How long past the deadline the runs that it has stopped are waited for."""
    on_run: Callable[[SolverRun], None] = lambda run: None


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
    """Return by `deadline` (monotonic time) whatever the solver processes do.

    IPOPT's own verdict is not trusted: a point counts if it is feasible within `tolerance`.
    An earlier search of the same instance, `so_far`, is added to.
    """

    def in_time() -> bool:
        return time.monotonic() < deadline

    def submit(start: Point, effort: IterationBudget) -> None:
        pending[len(result.runs)] = start, pool.submit(instance, start, deadline, effort)
        result.runs.append(
            SolverRun("Deadline_Passed", 0, math.inf, False, elastic=bool(effort.elastic))
        )

    result = so_far or SearchResult()
    pending: dict[int, tuple[Point, Future[LocalResult]]] = {}
    # The warm start goes out first, so that it is being solved while other starts are chosen.
    if warm_start and in_time():
        submit(warm_start, conduct.first)
    while result.objective > conduct.target:
        room = int(min(pool.alive - len(pending), max_runs - len(result.runs)))
        for start in starts.propose(room, in_time) if starts and room > 0 else ():
            submit(start, conduct.others(result.runs))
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
            if starts and run.feasible and (optimum := job.result().point):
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
    objective, violation = instance.check(outcome.point.x) if outcome.point else (math.inf,) * 2
    feasible = violation <= tolerance
    if feasible and objective < result.objective:
        result.best, result.objective, result.best_run = outcome.point, objective, number
    if outcome.point and outcome.status in CUT_SHORT:
        result.unfinished[number] = outcome.point
    facts = outcome.status, outcome.iterations, objective, feasible, time.monotonic()
    run = SolverRun(*facts, elastic=result.runs[number].elastic)
    result.runs[number] = run
    return run
