"""Single-threaded worker processes, from joblib's loky, that can die or be killed one at a time.

A loky pool breaks as a whole when one process dies, so each process here is a pool of its own.
"""

import multiprocessing.resource_tracker
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import suppress
from typing import Any

import psutil
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from fastmix.sweep import work
from fastmix.sweep.work import Batch, Fault, Report

_THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_ONE_THREAD = {f"{pool}_NUM_THREADS": "1" for pool in _THREAD_POOLS} | {"VECLIB_MAXIMUM_THREADS": "1"}
_IDLE_SECONDS = 300
_POLL_SECONDS = 0.2
_GRACE_SECONDS = 2.0


class Crew:
    """As many processes as there are threads calling `execute`."""

    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._all: set[_Worker] = set()
        self._lock = threading.Lock()
        self._closed = False

    def execute(self, batch: Batch) -> Report | Fault:
        """The batch's report, or why its process gave none."""
        with self._lock:
            worker = self._idle.pop() if self._idle else _Worker(lambda: self._closed)
            self._all.add(worker)
        try:
            if batch.warm or not batch.orders:
                worker.call(None, work.prepare, batch.analysis, batch.warm)
            report = worker.call(_allowance(batch), work.run_batch, batch)
        except Exception as error:
            with self._lock:
                self._all.discard(worker)
            worker.kill()
            return error.args[0] if isinstance(error, _Lost) else Fault.of(error)
        with self._lock:
            self._idle.append(worker)
        return report

    def close(self) -> None:
        """Kill the processes, busy or not."""
        with self._lock:
            self._closed = True
            for worker in self._all:
                worker.kill()


class _Lost(Exception):
    """Carries the Fault of a process that died or ran out of time."""


class _Worker:
    def __init__(self, cancelled: Callable[[], bool]) -> None:
        self._cancelled, self._lock = cancelled, threading.Lock()
        self._pool = ProcessPoolExecutor(
            1, timeout=_IDLE_SECONDS, initializer=_watch_parent, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        # loky has no public way to see a pool's processes or its pipe.
        self._processes, self._pipe = self._pool._processes, self._pool._result_queue._writer
        # loky's thread closes the pipe when the process dies, `kill` does too, and closing is not thread-safe.
        self._pipe.close = _one_at_a_time(self._pipe.close)

    def call(self, seconds: float | None, function: Callable[..., Any], *arguments: Any) -> Any:
        started = time.monotonic()
        _shield_children_from_ctrl_c()
        processes = list(self._processes.values())
        with suppress(BrokenProcessPool):
            with self._lock:
                if self._cancelled():
                    raise _Lost(Fault("crash", "the sweep was stopped"))
                future = self._pool.submit(function, *arguments)
            processes = list(self._processes.values())
            while not wait([future], _POLL_SECONDS).done and not any(process.exitcode for process in processes):
                if seconds is not None and time.monotonic() - started > seconds:
                    raise _Lost(work.TIMEOUT)
            if future.done():
                return future.result()
        self.kill()
        causes = "".join(_cause(process.exitcode) for process in processes if process.exitcode)
        raise _Lost(Fault("crash", f"the worker process died{causes}"))

    def kill(self) -> None:
        with self._lock:
            for process in list(self._processes.values()):
                if process.exitcode is None:
                    with suppress(psutil.NoSuchProcess):
                        psutil.Process(process.pid).kill()
            self._pipe.close()  # else loky waits for ever for the rest of a half-sent result
            self._pool.shutdown(kill_workers=True)


def _one_at_a_time(action: Callable[[], None]) -> Callable[[], None]:
    lock = threading.Lock()

    def locked() -> None:
        with lock:
            action()

    return locked


def _allowance(batch: Batch) -> float | None:
    if batch.time_limit is None or not batch.orders:
        return None
    last_start = work.SLICE if len(batch.orders) > 1 else -batch.orders[0].spent
    return last_start + batch.time_limit + _GRACE_SECONDS


def _cause(exit_code: int) -> str:
    if exit_code > 0:
        return f" with exit status {exit_code}"
    return f" of signal {-exit_code} ({signal.strsignal(-exit_code)})" + ", perhaps out of memory" * (exit_code == -9)


def _shield_children_from_ctrl_c() -> None:
    """A terminal signals the whole process group. Children inherit this thread's mask, so only the parent acts."""
    if os.name == "posix":
        multiprocessing.resource_tracker.ensure_running()  # starting it later would clear the mask
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


def _watch_parent(parent: int) -> None:
    def watch() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
