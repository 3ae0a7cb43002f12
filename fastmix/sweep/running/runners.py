"""Where batches run: on this machine, or on a Dask cluster."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from fastmix.common.allowance import default_cores
from fastmix.errors import InputError
from fastmix.sweep.running.processes import WorkerPool
from fastmix.sweep.running.work import Batch, BatchResult, Fault


class Runner(Protocol):
    """Something that runs batches in the background."""

    def workers(self) -> int:
        """Return how many batches can run at once, now."""

    def submit(self, batch: Batch) -> Future[BatchResult | Fault]: ...

    def close(self) -> None:
        """Abandon the unfinished batches, and leave no process behind."""


class LocalRunner:
    """A `Runner` with worker processes on this machine."""

    def __init__(self, workers: int | None) -> None:
        self._workers = workers or default_cores()
        self._pool, self._threads = WorkerPool(), ThreadPoolExecutor(self._workers)

    def workers(self) -> int:
        return self._workers

    def submit(self, batch: Batch) -> Future[BatchResult | Fault]:
        return self._threads.submit(self._pool.execute, batch)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._pool.close()
        self._threads.shutdown()


def start_runner(workers: int | None, scheduler: Any) -> Runner:
    if scheduler is None:
        return LocalRunner(workers)
    try:
        from fastmix.sweep.running.cluster import ClusterRunner
    except ModuleNotFoundError as error:
        raise InputError(f"--scheduler needs {error.name}; install fastmix with its dask extra") from None
    return ClusterRunner(scheduler, workers)
