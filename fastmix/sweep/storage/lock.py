"""Keeping a store to one writer: a lock that ends with its process, and a heartbeat file that says who is writing."""

import errno
import json
import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from fastmix.errors import InputError
from fastmix.sweep.storage import durable

LOCK = "_lock"
HEARTBEAT = "_progress.json"
_SILENT_SECONDS = 120  # after which a sweep on another machine is taken to have died
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the store's lock. On a file system without locks, only the heartbeat keeps a second writer out."""
    lock = FileLock(folder / LOCK)
    if not _acquire(lock) and (_has_locks(folder) or read_heartbeat(folder)[0]):
        raise InputError(f"another sweep is running in {folder}; wait for it, stop it, or give another --out")
    try:
        yield
    finally:
        lock.release()


def write_heartbeat(folder: Path, running: bool, rate: float | None) -> None:
    """Record whether this process is running the sweep, and its tasks per second. A failed write is ignored."""
    me = psutil.Process()
    heartbeat = {"running": running, "rate": rate, "updated": time.time()}
    with_owner = heartbeat | {"host": socket.gethostname(), "pid": me.pid, "born": me.create_time()}
    with suppress(OSError):
        durable.write_file(folder / HEARTBEAT, json.dumps(with_owner).encode(), patient=not running)


def read_heartbeat(folder: Path) -> tuple[bool, float | None]:
    """Return whether a live process is running a sweep here, and the latest run's tasks per second."""
    running, rate = False, None
    with suppress(OSError, ValueError, KeyError, TypeError, psutil.Error):
        heartbeat = json.loads(durable.read_file(folder / HEARTBEAT))
        rate = heartbeat["rate"]
        running = heartbeat["running"] and _alive(heartbeat)
    return running, rate


def _acquire(lock: FileLock) -> bool:
    try:
        lock.acquire(timeout=0)
    except (Timeout, NotImplementedError):
        return False
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        return False
    return True


def _has_locks(folder: Path) -> bool:
    """Test locking on a new file, since older filelock reports a lack of locks as a lock that is held."""
    path = folder / f"{LOCK}-{uuid.uuid4().hex}"
    lock = FileLock(path)
    try:
        return _acquire(lock)
    finally:
        lock.release()
        path.unlink(missing_ok=True)


def _alive(heartbeat: dict) -> bool:
    if heartbeat["host"] != socket.gethostname():
        return time.time() - heartbeat["updated"] < _SILENT_SECONDS
    process = psutil.Process(heartbeat["pid"])
    return abs(process.create_time() - heartbeat["born"]) < 2 and process.status() != psutil.STATUS_ZOMBIE


NOTE = HEARTBEAT  # its name in earlier releases
read_note = read_heartbeat  # its name in earlier releases
write_note = write_heartbeat  # its name in earlier releases
