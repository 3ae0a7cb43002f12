"""One writer to a store: a lock that ends with its process, and a note that says who is writing and how fast."""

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
NOTE = "_progress.json"
_SILENT_SECONDS = 120  # after which a sweep on another machine is taken to have died
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Where the file system has no locks, as on some shares, only the note keeps a second writer out."""
    lock = FileLock(folder / LOCK)
    if not _acquire(lock) and (_has_locks(folder) or read_note(folder)[0]):
        raise InputError(f"another sweep is running in {folder}; wait for it, stop it, or give another --out")
    try:
        yield
    finally:
        lock.release()


def write_note(folder: Path, running: bool, rate: float | None) -> None:
    """A note is not worth stopping for, and one that says "running" is not believed once its process has gone."""
    me = psutil.Process()
    note = {"running": running, "rate": rate, "updated": time.time()}
    note_with_owner = note | {"host": socket.gethostname(), "pid": me.pid, "born": me.create_time()}
    with suppress(OSError):
        durable.write_file(folder / NOTE, json.dumps(note_with_owner).encode(), patient=not running)


def read_note(folder: Path) -> tuple[bool, float | None]:
    """Whether a sweep is running, and the tasks a second of the latest."""
    running, rate = False, None
    with suppress(OSError, ValueError, KeyError, TypeError, psutil.Error):
        note = json.loads(durable.read_file(folder / NOTE))
        rate = note["rate"]
        running = note["running"] and _alive(note)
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
    """Tried on a file that nobody else knows, since older filelock reports a lack of locks as a lock that is held."""
    path = folder / f"{LOCK}-{uuid.uuid4().hex}"
    lock = FileLock(path)
    try:
        return _acquire(lock)
    finally:
        lock.release()
        path.unlink(missing_ok=True)


def _alive(note: dict) -> bool:
    if note["host"] != socket.gethostname():
        return time.time() - note["updated"] < _SILENT_SECONDS
    process = psutil.Process(note["pid"])
    return abs(process.create_time() - note["born"]) < 2 and process.status() != psutil.STATUS_ZOMBIE
