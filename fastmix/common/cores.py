"""Sharing a fit's cores between its tasks and its ``prange`` kernels, so that no more than ``n_jobs`` are ever busy."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from fastmix.common.forks import is_forked

_local = threading.local()

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]


class Cores:
    """A thread holds one while it computes, and not while it waits."""

    def __init__(self, count: int, mapper: Mapper) -> None:
        """``mapper`` runs tasks on them."""
        self._idle, self.mapper = threading.Semaphore(count), mapper

    @contextmanager
    def held(self) -> Iterator[None]:
        outer, _local.cores = getattr(_local, "cores", None), self
        try:
            with self._idle:
                yield
        finally:
            _local.cores = outer

    @contextmanager
    def given_up(self) -> Iterator[None]:
        self._idle.release()
        try:
            yield
        finally:
            self._idle.acquire()

    @contextmanager
    def borrowed(self, most: int) -> Iterator[int]:
        """How many more were idle."""
        count = 0
        while count < most and self._idle.acquire(blocking=False):
            count += 1
        try:
            yield count
        finally:
            if count:
                self._idle.release(count)


def spread(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """A ``map`` on the cores of the fit that this thread works for, if any. It is for work that releases the GIL."""
    cores = getattr(_local, "cores", None)
    return cores.mapper(function, items) if cores else [function(item) for item in items]


@contextmanager
def kernel_threads(most: int) -> Iterator[int]:
    """The threads that a ``prange`` kernel may use: this one's core and any that are idle. If 1, call the serial twin.

    Numba's OpenMP layer kills a forked child that makes a parallel call, and its workqueue layer aborts if two threads
    make one at once. So a forked child never does, and under that layer only the main thread.
    """
    cores = getattr(_local, "cores", None)
    if most == 1 or cores is None or is_forked():
        yield 1
        return
    import numba

    with cores.borrowed(most - 1) as more:
        allowed = numba.get_num_threads() if more else 1  # which also starts the layer
        if allowed == 1 or (
            numba.threading_layer() == "workqueue" and threading.current_thread() is not threading.main_thread()
        ):
            yield 1
            return
        numba.set_num_threads(threads := min(1 + more, allowed))  # for this thread alone
        try:
            yield threads
        finally:
            numba.set_num_threads(allowed)
