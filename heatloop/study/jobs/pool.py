"""The pools to which studies and sizings submit jobs, and the collection of their outcomes."""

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
    def cores(self) -> int:
        """The number of cores that are available for jobs."""

    """An executor of orders, either local or on a cluster."""

    def submit(self, order: Order) -> Future[JobOutcome]:
        """Queue an order, and return the future of its outcome."""

    def close(self) -> None:
        """Abandon unfinished orders, and release the workers."""


class LocalPool:
    """A `Pool` on this machine, by default with all the cores that the process may use."""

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
    """Open a pool on the Dask scheduler at the address `cluster`, or else a local one."""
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
    """Submit the jobs, and yield (index in `jobs`, outcome) as each one finishes.

    The iteration ends early if `stop` returns true.
    """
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
