"""How many of the machine's cores this process may take."""

import multiprocessing
import os

from joblib import cpu_count


def allotted_cores() -> int:
    """Count the cores that the CPU affinity, a container's quota and a SLURM allocation leave this process."""
    return _capped(cpu_count(), "SLURM_CPUS_PER_TASK")


def default_cores() -> int:
    """Return the number of cores to use when the user gives none.

    A child of `multiprocessing` uses one, as it is most likely a pool's worker, with a sibling on each other core.
    """
    return 1 if multiprocessing.parent_process() else _capped(allotted_cores(), "OMP_NUM_THREADS")


def _capped(count: int, variable: str) -> int:
    """Limit a count by an environment variable. As in OpenMP, a list means its first item, and junk is ignored."""
    text = os.environ.get(variable, "").partition(",")[0].strip()
    return min(count, int(text) or count) if text.isdecimal() else count
