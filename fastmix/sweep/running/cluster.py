"""Running batches on a Dask cluster.

Each Dask thread hands its batch to a child process, as a local sweep does. So thread limits and time limits hold on
any cluster, and a task that crashes takes no Dask worker with it. Data and results travel in the messages.
"""

import time
import uuid
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from distributed import Client, KilledWorker
from distributed.deploy import Cluster

from fastmix import __version__
from fastmix.errors import InputError
from fastmix.settings import ALGORITHM_VERSION, RULES_VERSION
from fastmix.sweep.running.processes import WorkerPool
from fastmix.sweep.running.work import Batch, BatchResult, Fault

_RELEASE = f"{__version__} (algorithm {ALGORITHM_VERSION}, rules {RULES_VERSION})"
_RECOUNT_SECONDS = 2.0
_pools: dict[str, WorkerPool] = {}  # on a Dask worker, by sweep


class ClusterRunner:
    """A `Runner` that sends batches to a Dask scheduler."""

    def __init__(self, scheduler: Any, workers: int | None) -> None:
        """``scheduler`` is an address, a cluster, or a client, which is left open."""
        self._client = _client_of(scheduler)
        self._owns_client = self._client is not scheduler
        self._executor = self._client.get_executor(pure=False)
        self._address, self._limit, self._sweep = self._client.scheduler.address, workers, uuid.uuid4().hex
        self._threads, self._next_count = 0, 0.0

    def workers(self) -> int:
        """Count the cluster's threads, anew every few seconds. With none, one batch waits for the first."""
        if time.monotonic() >= self._next_count:
            self._check_connection()
            self._threads = sum(self._client.nthreads().values())
            self._next_count = time.monotonic() + _RECOUNT_SECONDS
        return max(1, min(self._threads, self._limit or self._threads))

    def submit(self, batch: Batch) -> Future[BatchResult | Fault]:
        self._check_connection()
        answer: Future[BatchResult | Fault] = Future()

        def relay(future: Future) -> None:
            if future.cancelled():
                answer.set_exception(self._disconnection())
            elif (error := future.exception()) is None:
                answer.set_result(future.result())
            elif isinstance(error, KilledWorker):
                answer.set_result(Fault("crash", "Dask workers kept dying while they held the task"))
            else:
                answer.set_exception(InputError(f"the Dask workers cannot run this sweep: {error}"))

        self._executor.submit(_execute, self._sweep, _RELEASE, batch).add_done_callback(relay)
        return answer

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._client.run(_close_pool, self._sweep, on_error="ignore", callback_timeout=10)
                self._executor.shutdown(wait=False)
        if self._owns_client:
            self._client.close()

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise self._disconnection()

    def _disconnection(self) -> ConnectionError:
        return ConnectionError(f"lost the Dask scheduler at {self._address}")


def _client_of(scheduler: Any) -> Client:
    if not isinstance(scheduler, str | Client | Cluster):
        raise InputError(f"scheduler must be the address of a Dask scheduler, a Client or a cluster, not {scheduler!r}")
    if getattr(scheduler, "asynchronous", False):
        raise InputError("a sweep cannot wait on an asynchronous Dask client or cluster; give the scheduler's address")
    if isinstance(scheduler, Client):
        if scheduler.status != "running":
            raise InputError(f"the Dask client is {scheduler.status}; give one that is connected")
        return scheduler
    try:
        return Client(scheduler, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None


def _execute(sweep: str, release: str, batch: Batch) -> BatchResult | Fault:
    if release != _RELEASE:
        raise InputError(f"they have fastmix {_RELEASE} and this machine has {release}")
    return _pools.setdefault(sweep, WorkerPool()).execute(batch)


def _close_pool(sweep: str) -> None:
    """Close a sweep's pool on a Dask worker. It stays on record, to turn away batches that were still queued."""
    _pools.setdefault(sweep, WorkerPool()).close()
