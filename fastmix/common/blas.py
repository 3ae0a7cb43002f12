"""Keeping BLAS on one thread while any fit runs, as fits spread their own work over the cores.

Most BLAS libraries have one limit for the whole process. If overlapping fits each set it and put back what they found,
the first to end would lift it too early and the last would put back the other's 1. So the fits are counted, and the
limit lasts from the first to the last. Those may be in different threads, and newer threadpoolctl lets only the thread
that set a limit lift it, so a thread of its own holds it.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Event, Lock, Thread

from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _SharedLimit:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Reset the state, as a forked child must: it has none of its parent's threads."""
        self._lock, self._fits = Lock(), set[object]()
        self._keeper: tuple[Thread, Event] | None = None

    @contextmanager
    def held(self) -> Iterator[None]:
        fit = object()
        try:
            with self._lock:
                self._fits.add(fit)
                if not self._keeper:
                    self._impose()
            yield
        finally:
            with self._lock:
                self._fits.discard(fit)
                if self._keeper and not self._fits:
                    (thread, over), self._keeper = self._keeper, None
                    over.set()
                    thread.join()

    def _impose(self) -> None:
        imposed, over = Event(), Event()
        thread = Thread(target=_keep, args=(_libraries(), imposed, over), name="fastmix BLAS limit", daemon=True)
        thread.start()
        self._keeper = thread, over
        imposed.wait()


def _keep(libraries: ThreadpoolController, imposed: Event, over: Event) -> None:
    try:
        with libraries.limit(limits=1):
            imposed.set()
            over.wait()
    finally:
        imposed.set()


_shared = _SharedLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared.forget)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread in the block: process-wide, and for this thread, as MKL needs."""
    with _shared.held(), _libraries().limit(limits=1):
        yield
