"""The search: batches of IPOPT runs from chosen starts, until starts or time are used up."""

import math
import time
from concurrent.futures import Future, wait
from dataclasses import dataclass, field

from heatloop.optimize.pool import LocalResult, WorkerPool
from heatloop.optimize.problem import Instance, Point
from heatloop.optimize.starts import Starts


@dataclass(frozen=True)
class Run:
    """One run of IPOPT, as checked by the search itself."""

    status: str
    iterations: int
    objective: float
    feasible: bool


@dataclass
class SearchResult:
    best: Point | None = None
    """The feasible point with the least objective, if any was found."""
    objective: float = math.inf
    best_run: int | None = None
    runs: list[Run] = field(default_factory=list)
    """In the order of their submission; the warm start is the first."""


def search(
    instance: Instance,
    pool: WorkerPool,
    starts: Starts | None,
    warm_start: Point | None = None,
    most_runs: float = math.inf,
    deadline: float = math.inf,
    tolerance: float = 1e-6,
) -> SearchResult:
    """Return by `deadline` (monotonic time) whatever the solver processes do.

    Batches are as large as the pool and are read in the order submitted, so the result does not
    depend on timing unless the deadline bites. IPOPT's own verdict is not trusted: a point counts
    if it is feasible within `tolerance`.
    """

    def in_time() -> bool:
        return time.monotonic() < deadline

    result = SearchResult()
    batch: list[tuple[Point, Future[LocalResult]]] = []

    def submit(start: Point) -> None:
        batch.append((start, pool.submit(instance, start, deadline)))

    # The warm start goes out first, so that it is being solved while other starts are chosen.
    if warm_start and in_time():
        submit(warm_start)
    while True:
        room = int(min(pool.size, most_runs - len(result.runs))) - len(batch)
        for x in starts.propose(room, in_time) if starts and room > 0 else ():
            submit(Point(x))
        left_s = max(deadline - time.monotonic(), 0) if deadline < math.inf else None
        wait([job for _, job in batch], timeout=left_s)
        outcomes = [(start, _outcome(job)) for start, job in batch]
        for start, outcome in outcomes:
            _judge(outcome, instance, tolerance, result)
            if starts and outcome.point and result.runs[-1].feasible:
                starts.learn(start.x, outcome.point.x)
        if not any(outcome.point for _, outcome in outcomes):  # no start or no process is left
            return result
        batch.clear()


def _outcome(job: Future[LocalResult]) -> LocalResult:
    return job.result() if job.done() else LocalResult(None, "Deadline_Passed")


def _judge(
    outcome: LocalResult, instance: Instance, tolerance: float, result: SearchResult
) -> None:
    objective, violation = instance.check(outcome.point.x) if outcome.point else (math.inf,) * 2
    feasible = violation <= tolerance
    if feasible and objective < result.objective:
        result.best, result.objective, result.best_run = outcome.point, objective, len(result.runs)
    result.runs.append(Run(outcome.status, outcome.iterations, objective, feasible))
