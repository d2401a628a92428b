"""The allocation of one machine's cores to jobs, for the local pool and for each Dask worker."""

from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Condition

from heatloop.study.jobs.order import JobOutcome, Order
from heatloop.study.jobs.worker import Worker


class Machine:
    """A budget of cores, with reusable worker processes and a scratch folder for input files."""

    def __init__(self, cores: int, scratch: str | None = None) -> None:
        self._cores = self._free = cores
        self._scratch = TemporaryDirectory(
            prefix="heatloop-", dir=scratch, ignore_cleanup_errors=True
        )
        self._change, self._is_closed = Condition(), False
        self._idle: list[Worker] = []
        self._busy: list[Worker] = []

    def perform(self, order: Order) -> JobOutcome:
        """Wait until enough cores are free, then run the order in a worker process.

        Any number of threads may call this at once.
        """
        cores, root = min(order.cores, self._cores), Path(self._scratch.name)
        with self._change:
            self._change.wait_for(lambda: self._free >= cores)
            if self._is_closed:
                return JobOutcome(None, "it was stopped")
            places = {path: bundle.unpack(root) for path, bundle in order.files.items()}
            self._busy.append(worker := self._take_worker(root))
            self._free -= cores
        try:
            return worker.do(order.task, places)
        finally:
            with self._change:
                self._busy.remove(worker)
                self._idle.append(worker)
                self._free += cores
                self._change.notify_all()

    def close(self) -> None:
        """End all workers and remove the scratch folder. Jobs that are still running fail."""
        with self._change:
            self._is_closed = True
            for worker in self._busy:
                worker.kill()
            self._change.wait_for(lambda: not self._busy)
            while self._idle:
                self._idle.pop().close()
        self._scratch.cleanup()

    def _take_worker(self, root: Path) -> Worker:
        """Return an idle worker that is still alive, or start a new one."""
        while self._idle:
            if not (worker := self._idle.pop()).is_dead:
                return worker
            worker.close()
        return Worker(root)
