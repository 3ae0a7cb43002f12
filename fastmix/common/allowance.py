"""How many of the machine's cores this process may take."""

import multiprocessing
import os

from joblib import cpu_count


def allotted_cores() -> int:
    """All that the CPU affinity, a container's quota and a SLURM allocation leave it."""
    return _capped(cpu_count(), "SLURM_CPUS_PER_TASK")


def default_cores() -> int:
    """Those to take when the user names no number.

    A child of `multiprocessing` takes one, as it is most likely a pool's worker, with a sibling on each other core.
    """
    return 1 if multiprocessing.parent_process() else _capped(allotted_cores(), "OMP_NUM_THREADS")


def _capped(count: int, variable: str) -> int:
    """OpenMP's variable may be a list, with the outermost level first. Like OpenMP, ignore what is not a count."""
    text = os.environ.get(variable, "").partition(",")[0].strip()
    return min(count, int(text) or count) if text.isdecimal() else count
