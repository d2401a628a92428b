"""Where jobs go, and their outcomes as they come."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol

from heatloop.core.errors import InputError, RunError
from heatloop.core.extras import require_extra
from heatloop.study.jobs.job import Job
from heatloop.study.jobs.machine import Machine
from heatloop.study.jobs.order import JobOutcome, Order

POLL_S = 0.05


class Pool(Protocol):
    @property
    def cores(self) -> int: ...

    def submit(self, order: Order) -> Future[JobOutcome]: ...

    def close(self) -> None: ...


class LocalPool:
    def __init__(self, cores: int | None = None) -> None:
        allowed = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
        self.cores = cores or len(allowed) or os.cpu_count() or 1
        self._machine, self._threads = Machine(self.cores), ThreadPoolExecutor(self.cores)

    def submit(self, order: Order) -> Future[JobOutcome]:
        return self._threads.submit(self._machine.perform, order)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._machine.close()
        self._threads.shutdown()


def open_pool(cluster: str | None = None, cores: int | None = None) -> Pool:
    if not cluster:
        return LocalPool(cores)
    if cores:
        raise InputError("--cores: a cluster has one for each thread of its workers")
    require_extra("cluster", "--cluster")
    from heatloop.study.jobs.cluster import ClusterPool

    return ClusterPool(cluster)


def outcomes(
    pool: Pool, jobs: Sequence[Job], stop: Callable[[], bool]
) -> Iterator[tuple[int, JobOutcome]]:
    """Each with its job's position, until all are done or `stop` says so."""
    waiting = {position: pool.submit(job.order()) for position, job in enumerate(jobs)}
    while waiting:
        ended = {
            position: future.cancelled() for position, future in waiting.items() if future.done()
        }
        for position in (position for position, is_lost in ended.items() if not is_lost):
            try:
                outcome = waiting.pop(position).result()
            except Exception as error:  # of the machine or the cluster, not of the job
                outcome = JobOutcome(None, f"{type(error).__name__}: {error}".strip(": "))
            yield position, outcome
        if any(ended.values()):
            raise RunError("the cluster's scheduler has gone; the same command resumes")
        if stop():
            return
        time.sleep(POLL_S)
