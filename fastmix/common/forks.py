"""Detecting that this process is a forked copy of another, whose threads it then lacks.

The package imports this module at once, so that the recorded process id is the parent's however late the rest is
loaded.
"""

import os

_FORKED_WITHOUT_EXEC = 0x40  # Linux's PF_FORKNOEXEC, among the flags in /proc/PID/stat


def _marked_as_forked() -> bool:
    """Ask Linux, in case the parent never imported fastmix. Elsewhere OpenMP is not unsafe after a fork."""
    try:
        with open("/proc/self/stat", "rb") as file:
            flags = int(file.read().rpartition(b")")[2].split()[6])
    except (OSError, ValueError, IndexError):
        return False
    return bool(flags & _FORKED_WITHOUT_EXEC)


_ORIGINAL = None if _marked_as_forked() else os.getpid()


def is_forked() -> bool:
    return os.getpid() != _ORIGINAL
