"""The cores of one machine, and the workers on them."""

from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Condition

from heatloop.study.jobs.order import JobOutcome, Order
from heatloop.study.jobs.worker import Worker


class Machine:
    """Any number of threads may `perform` orders. Each waits until its cores are free."""

    def __init__(self, cores: int, scratch: str | None = None) -> None:
        self._cores = self._free = cores
        self._scratch = TemporaryDirectory(
            prefix="heatloop-", dir=scratch, ignore_cleanup_errors=True
        )
        self._change, self._is_closed = Condition(), False
        self._idle: list[Worker] = []
        self._busy: list[Worker] = []

    def perform(self, order: Order) -> JobOutcome:
        cores, root = min(order.cores, self._cores), Path(self._scratch.name)
        with self._change:
            self._change.wait_for(lambda: self._free >= cores)
            if self._is_closed:
                return JobOutcome(None, "it was stopped")
            places = {path: parcel.unpack(root) for path, parcel in order.files.items()}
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
        """Jobs that are under way fail."""
        with self._change:
            self._is_closed = True
            for worker in self._busy:
                worker.kill()
            self._change.wait_for(lambda: not self._busy)
            while self._idle:
                self._idle.pop().close()
        self._scratch.cleanup()

    def _take_worker(self, root: Path) -> Worker:
        while self._idle:
            if not (worker := self._idle.pop()).is_dead:
                return worker
            worker.close()
        return Worker(root)
