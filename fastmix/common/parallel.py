"""Threads for one analysis. The kernels release the GIL; joblib's thread backend polls too slowly for short tasks."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from numbers import Integral
from threading import get_ident
from typing import Any

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from fastmix.errors import InputError

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]


def serial_map(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    return [function(item) for item in items]


def thread_count(n_jobs: int | None) -> int:
    """None and -1 mean every core, -2 all but one, and so on."""
    if n_jobs is not None and (isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be None or a whole number other than 0, not {n_jobs!r}")
    n_jobs = -1 if n_jobs is None else int(n_jobs)
    return n_jobs if n_jobs > 0 else max(1, cpu_count() + 1 + n_jobs)


@cache
def _native_pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def thread_map(n_jobs: int | None) -> Iterator[Mapper]:
    """A ``map`` that keeps order. It may be nested: a nested caller takes on what no other thread has started."""
    threads, owner = thread_count(n_jobs), get_ident()
    with _native_pools().limit(limits=1, user_api="blas"), ThreadPoolExecutor(threads) as pool:

        def mapper(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
            tasks = [(item, pool.submit(function, item)) for item in items]
            try:
                nested = get_ident() != owner
                own = {i: function(item) for i, (item, future) in enumerate(tasks) if nested and future.cancel()}
                return [own[i] if i in own else future.result() for i, (_, future) in enumerate(tasks)]
            finally:
                for _, future in tasks:
                    future.cancel()

        yield mapper if threads > 1 else serial_map
