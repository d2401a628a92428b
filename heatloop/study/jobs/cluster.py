"""The pool that runs jobs on a Dask cluster, whose scheduler reruns the jobs of a lost worker."""

import contextlib
import logging
import warnings
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from threading import Lock
from typing import Any
from uuid import uuid4

import distributed

from heatloop import __version__
from heatloop.core.errors import InputError, RunError
from heatloop.study.jobs.input_bundle import InputBundle
from heatloop.study.jobs.machine import Machine
from heatloop.study.jobs.order import JobOutcome, Order

CONNECT_S = 10

_machines: dict[tuple[str, str], Machine] = {}
"""The `Machine` of each (study, Dask worker) in this process, which may hold several of both."""
_lock = Lock()


class ClusterPool:
    """A `Pool` on the Dask scheduler at `address`, with one core per worker thread."""

    def __init__(self, address: str) -> None:
        for name in ("distributed", "distributed.client"):  # their errors get our messages
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            self._client: Any = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
        except ValueError:
            raise InputError(f"--cluster: write it like tcp://HOST:8786, not {address}") from None
        except OSError:
            raise RunError(f"--cluster: no Dask scheduler answers at {address}") from None
        self._study = uuid4().hex
        self._bundles: dict[InputBundle, Any] = {}
        self._executor = self._client.get_executor(pure=False)
        if not self._client.nthreads():
            logging.getLogger(__name__).info("waiting for a worker to join %s", address)

    @property
    def cores(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def submit(self, order: Order) -> Future[JobOutcome]:
        bundles = [self._shipped(bundle) for bundle in order.files.values()]
        arguments = self._study, __version__, replace(order, files={}), tuple(order.files)
        future: Future[JobOutcome] = self._executor.submit(_perform, *arguments, *bundles)
        return future

    def close(self) -> None:
        with contextlib.suppress(OSError, RuntimeError):  # the scheduler may have gone
            self._executor.shutdown(wait=False)
            if self._client.status == "running":
                self._client.run(_close_machines, self._study, on_error="ignore")
        self._client.close()

    def _shipped(self, bundle: InputBundle) -> Any:
        """Upload an input bundle once, and return its future.

        It is sent as a task rather than scattered, so that the scheduler still has it when a worker
        is lost.
        """
        if bundle not in self._bundles:
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # of its size
                self._bundles[bundle] = self._client.submit(
                    InputBundle, bundle.name, bundle.digest, bundle.contents, pure=False
                )
        return self._bundles[bundle]


def _perform(
    study: str, wanted: str, order: Order, paths: tuple[Path, ...], *bundles: InputBundle
) -> JobOutcome:
    """Run an order on a Dask worker, provided that it has the `wanted` version of heatloop."""
    worker = distributed.get_worker()
    if __version__ != wanted:
        return JobOutcome(None, f"{worker.address} has heatloop {__version__}, and not {wanted}")
    with _lock:
        if (study, worker.id) not in _machines:
            _machines[study, worker.id] = Machine(worker.state.nthreads, worker.local_directory)
        machine = _machines[study, worker.id]
    return machine.perform(replace(order, files=dict(zip(paths, bundles, strict=True))))


def _close_machines(study: str) -> None:
    """Close a study's machines in this Dask worker process."""
    with _lock:
        machines = [_machines.pop(key) for key in list(_machines) if key[0] == study]
    for machine in machines:
        machine.close()
