"""Running one analysis on several cores, through joblib.

Tasks run on threads, as the kernels release the GIL, unless the caller's ``parallel_config`` names another backend.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from threading import get_ident
from typing import Any, NamedTuple

from joblib import Parallel, delayed
from joblib.parallel import (
    LokyBackend,
    MultiprocessingBackend,
    ParallelBackendBase,
    SequentialBackend,
    ThreadingBackend,
    get_active_backend,
)

from fastmix.common.allowance import allotted_cores, default_cores
from fastmix.common.blas import one_blas_thread
from fastmix.common.cores import Cores, Mapper
from fastmix.errors import InputError

_ON_THIS_MACHINE = SequentialBackend, ThreadingBackend, LokyBackend, MultiprocessingBackend


def serial_map(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    return [function(item) for item in items]


def thread_count(n_jobs: int | None) -> int:
    """Turn ``n_jobs`` into a number of threads: -1 means every core, -2 all but one, and so on.

    None means what ``parallel_config`` says, or else `default_cores`; but only one inside another joblib call's task.
    """
    if n_jobs is not None and (isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be None or a whole number other than 0, not {n_jobs!r}")
    backend, configured = get_active_backend()
    if isinstance(backend, SequentialBackend):
        return 1
    count = int(n_jobs or configured or (1 if backend.nesting_level else default_cores()))
    return count if count > 0 else max(1, allotted_cores() + 1 + count)


def configured_map(n_jobs: int | None) -> Mapper | None:
    """Return a ``map`` on the backend that ``parallel_config`` names, or None for threads. Tasks must pickle."""
    backend, count = get_active_backend(prefer="threads")[0], thread_count(n_jobs)
    if not isinstance(backend, _ON_THIS_MACHINE) and not backend.nesting_level:
        count = n_jobs or get_active_backend()[1] or -1  # a cluster's "every core" is not this machine's
    if type(backend) is ThreadingBackend or count == 1:
        return None
    return lambda function, items: Parallel(count, batch_size=1)(map(delayed(function), items))


class _Job(NamedTuple):
    """A submitted task, in the form that joblib waits on. The waiting thread gives up its core."""

    future: Future
    cores: Cores

    def get(self) -> Any:
        with self.cores.given_up():
            return self.future.result()


class _Threads(ParallelBackendBase):
    """A joblib backend of threads that blocks on results. joblib's own polls for them, too slowly for short tasks."""

    uses_threads = supports_sharedmem = True

    def __init__(self, pool: ThreadPoolExecutor, cores: Cores) -> None:
        super().__init__(nesting_level=0)
        self._pool, self._cores, self._futures = pool, cores, list[Future]()

    def effective_n_jobs(self, n_jobs: int) -> int:
        return n_jobs

    def submit(self, func: Callable[[], Any], callback: Callable[[Any], None] | None = None) -> _Job:
        def task() -> Any:
            with self._cores.held():
                result = func()
            if callback:
                callback(result)
            return result

        self._futures.append(future := self._pool.submit(task))
        return _Job(future, self._cores)

    apply_async = submit  # its name before joblib 1.5

    def abort_everything(self, ensure_ready: bool = True) -> None:
        for future in self._futures:
            future.cancel()


def _nested_map(threads: _Threads, function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
    """Map from within a task. All the threads may be busy, so the caller runs what no other has started."""
    jobs = [threads.submit(partial(function, item)) for item in items]
    try:
        own = {i: function(item) for i, item in enumerate(items) if jobs[i].future.cancel()}
        return [own[i] if i in own else job.get() for i, job in enumerate(jobs)]
    finally:
        threads.abort_everything()


@contextmanager
def thread_map(n_jobs: int | None) -> Iterator[Mapper]:
    """Yield an ordered ``map`` on ``n_jobs`` threads, which may be nested. Kernels may use its idle cores."""
    count, owner = thread_count(n_jobs), get_ident()

    def mapper(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        if len(items := list(items)) < 2 or count == 1:
            return serial_map(function, items)
        if get_ident() != owner:
            return _nested_map(_Threads(pool, cores), function, items)
        parallel = Parallel(count, backend=_Threads(pool, cores), pre_dispatch="all", batch_size=1)
        return parallel(map(delayed(function), items))

    cores = Cores(count, mapper)
    with one_blas_thread(), ThreadPoolExecutor(count) as pool, cores.held():
        yield mapper
