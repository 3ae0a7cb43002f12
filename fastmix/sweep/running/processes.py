"""Single-threaded worker processes that can die or be killed one at a time.

They are started by joblib's loky, which neither forks the parent nor imports the user's script again, and are used
through the interface of `multiprocessing`. A pool would break as a whole when one process died, so each process has a
pipe of its own, whose end tells the parent of its death.
"""

import math
import multiprocessing
import multiprocessing.resource_tracker
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

import psutil
from joblib import wrap_non_picklable_objects
from joblib.externals.loky.backend import get_context

from fastmix.sweep.running import work
from fastmix.sweep.running.work import Batch, BatchResult, Fault

_THREAD_POOLS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_ONE_THREAD = {f"{pool}_NUM_THREADS": "1" for pool in _THREAD_POOLS} | {"VECLIB_MAXIMUM_THREADS": "1"}
_IDLE_SECONDS = 300  # after which a worker is not used again; after twice as long it exits, should its sweep have died
_POLL_SECONDS = 0.2
_GRACE_SECONDS = 2.0
_starting = threading.Lock()


class WorkerPool:
    """Worker processes that are started on demand, one for each thread that is calling `execute`."""

    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._all: set[_Worker] = set()
        self._lock = threading.Lock()
        self._closed = False

    def execute(self, batch: Batch) -> BatchResult | Fault:
        """Run a batch in a worker, and return its result, or the fault if the process gave none."""
        worker = None
        try:
            worker = self._acquire()
            if batch.warm or not batch.requests:
                worker.call(None, work.prepare, batch.analysis, batch.warm)
            report = worker.call(_timeout(batch), work.run_batch, batch)
        except Exception as error:
            if worker:
                with self._lock:
                    self._terminate(worker)
            return error.args[0] if isinstance(error, _CallFailed) else Fault.of(error)
        with self._lock:
            self._idle.append(worker)
        return report

    def close(self) -> None:
        """Kill the processes, busy or not."""
        with self._lock:
            self._closed = True
            self._idle.clear()
            for worker in list(self._all):
                self._terminate(worker)

    def _acquire(self) -> "_Worker":
        with self._lock:
            if self._closed:
                raise _CallFailed(Fault("crash", "the sweep was stopped"))
            while self._idle:
                if (worker := self._idle.pop()).ready():
                    return worker
                self._terminate(worker)
            self._all.add(worker := _Worker())
            return worker

    def _terminate(self, worker: "_Worker") -> None:
        self._all.discard(worker)
        worker.kill()


class _CallFailed(Exception):
    """A call to a worker gave no result. The argument is the `Fault`."""


class _Worker:
    def __init__(self) -> None:
        context = get_context("loky")
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end, os.getpid()), env=_ONE_THREAD, daemon=True)
        _shield_children_from_ctrl_c()
        # Only the worker may hold the far end, or the rest of a half-sent result would be awaited for ever.
        with far_end, _children_allowed():
            self._process.start()
        self._last_used, self._lock = time.monotonic(), threading.Lock()

    def ready(self) -> bool:
        return time.monotonic() - self._last_used < _IDLE_SECONDS and self._process.is_alive()

    def call(self, seconds: float | None, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            # The wrapper also carries classes that were defined in a script or a notebook, such as a prior.
            self._pipe.send(wrap_non_picklable_objects((function, arguments), keep_wrapper=False))
            deadline = time.monotonic() + (math.inf if seconds is None else seconds)
            while not self._pipe.poll(_POLL_SECONDS):
                if time.monotonic() > deadline:
                    raise _CallFailed(work.TIMEOUT)
            answer = self._pipe.recv()
        except (EOFError, OSError):
            self.kill(_GRACE_SECONDS)
            raise _CallFailed(Fault("crash", f"the worker process died{_cause(self._process.exitcode)}")) from None
        self._last_used = time.monotonic()
        if isinstance(answer, Fault):
            raise _CallFailed(answer)
        return answer

    def kill(self, after: float = 0.0) -> None:
        """Kill the process. ``after`` gives one that is already exiting the seconds to do so with its own status."""
        with self._lock:
            self._process.join(after)
            if self._process.exitcode is None:
                with suppress(psutil.NoSuchProcess):
                    psutil.Process(self._process.pid).kill()
                self._process.join()


def _serve(pipe: Connection, parent: int) -> None:
    """Answer calls, in a worker process, until the parent closes the pipe, stays silent for long, or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows has no signal mask to inherit
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    with suppress(EOFError, OSError):
        while pipe.poll(2 * _IDLE_SECONDS):
            pipe.send(_answer(pipe.recv_bytes()))


def _answer(message: bytes) -> Any:
    try:
        function, arguments = pickle.loads(message)
        return function(*arguments)
    except Exception as error:
        return Fault.of(error)


def _exit_with(parent: int) -> None:
    with suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_SECONDS)
    os._exit(1)


def _timeout(batch: Batch) -> float | None:
    """Return the seconds after which a worker is killed if it has not answered the batch, or None for no limit."""
    if batch.time_limit is None or not batch.requests:
        return None
    last_start = work.TIME_SLICE if len(batch.requests) > 1 else -batch.requests[0].spent
    return last_start + batch.time_limit + _GRACE_SECONDS


def _cause(exit_code: int | None) -> str:
    if not exit_code:
        return ""
    if exit_code > 0:
        return f" with exit status {exit_code}"
    return f" of signal {-exit_code} ({signal.strsignal(-exit_code)})" + ", perhaps out of memory" * (exit_code == -9)


@contextmanager
def _children_allowed() -> Iterator[None]:
    """Let a daemon process, such as a worker of a `multiprocessing.Pool` or of Dask, start a child.

    Python forbids that so as to leave no orphans, but these workers exit with their parent.
    """
    current = multiprocessing.current_process()
    if not multiprocessing.parent_process():
        yield
        return
    with _starting:
        was_daemon, current.daemon = current.daemon, False
        try:
            yield
        finally:
            current.daemon = was_daemon


def _shield_children_from_ctrl_c() -> None:
    """Block SIGINT in this thread, whose children inherit that, so that only the parent reacts."""
    if os.name == "posix":
        multiprocessing.resource_tracker.ensure_running()  # starting it later would clear the mask
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


Crew = WorkerPool  # its name in earlier releases
