"""Atomic writes: a file is wholly old or wholly new, whenever the process or the power is cut."""

import errno
import os
import sys
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

if sys.platform != "win32":
    import fcntl

TEMPORARY = ".tmp-"  # Parquet readers skip names that start with a dot
PAUSES = (0.01, 0.05, 0.2, 0.75, 1, 1, 2, 2, 4, 4)  # seconds between tries at a file that another program holds
_HELD = (errno.EACCES, errno.EBUSY, errno.ETXTBSY)  # how Windows and SMB shares say so
_UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS)
_Result = TypeVar("_Result")


def write_file(path: Path, content: bytes | memoryview, patient: bool = True) -> None:
    """Replace a file atomically. If ``patient``, wait a while for any program that holds the old file open."""
    temporary = path.with_name(TEMPORARY + uuid.uuid4().hex)
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            _sync(file.fileno())
        if patient:
            move(temporary, path)
        else:
            os.replace(temporary, path)
    finally:
        with suppress(OSError):
            temporary.unlink()


def read_file(path: Path) -> bytes:
    """Read a file, with retries, since Windows can refuse to open one at the moment when it is replaced."""
    return _patiently(path.read_bytes, PAUSES[:4])


def move(source: Path, target: Path) -> None:
    """Rename a file or folder over the target, and flush that change to the disk."""
    try:
        _patiently(lambda: os.replace(source, target), PAUSES)
    except OSError as error:
        if error.errno not in _HELD:
            raise
        raise OSError(errno.EBUSY, f"cannot replace {target}; close any program that has it open") from error
    with suppress(OSError):  # Windows cannot open a folder, and SMB shares can fail to sync one
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            _sync(folder)
        finally:
            os.close(folder)


def clear_temporaries(folder: Path) -> None:
    """Remove what a killed writer left. Only the holder of the store's lock may call this."""
    for path in folder.glob(TEMPORARY + "*"):
        with suppress(OSError):  # a virus scanner may hold it, and it does no harm
            path.unlink()


def _patiently(action: Callable[[], _Result], pauses: Sequence[float]) -> _Result:
    for pause in pauses:
        try:
            return action()
        except OSError as error:
            if error.errno not in _HELD:
                raise
        time.sleep(pause)
    return action()


def _sync(descriptor: int) -> None:
    """Flush to the disk as far as the file system can. Some shares cannot at all."""
    if sys.platform != "win32" and (full := getattr(fcntl, "F_FULLFSYNC", None)):
        with suppress(OSError):  # macOS, whose fsync leaves the data in the drive's cache
            fcntl.fcntl(descriptor, full)
            return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
