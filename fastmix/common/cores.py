"""Sharing a fit's cores between its tasks and its ``prange`` kernels, so that no more than ``n_jobs`` are ever busy."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from fastmix.common.forks import is_forked

_local = threading.local()

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]


class Cores:
    """The cores of one fit, as a semaphore. A thread holds one while it computes, and not while it waits."""

    def __init__(self, count: int, mapper: Mapper) -> None:
        """``mapper`` is the ``map`` that runs tasks on these cores."""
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
        """Hold up to ``most`` idle cores for the block, and yield how many there were."""
        count = 0
        while count < most and self._idle.acquire(blocking=False):
            count += 1
        try:
            yield count
        finally:
            if count:
                self._idle.release(count)


def spread(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """Map a function over items, on the cores of the current fit if there is one. It should release the GIL."""
    cores = getattr(_local, "cores", None)
    return cores.mapper(function, items) if cores else [function(item) for item in items]


@contextmanager
def kernel_threads(most: int) -> Iterator[int]:
    """Yield how many threads a ``prange`` kernel may use: this one and the idle cores. If 1, call the serial kernel.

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
