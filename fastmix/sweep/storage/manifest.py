"""The file that marks a folder as a store, with its format and the jobs and library versions that wrote it."""

import json
import os
import platform
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from fastmix import __version__
from fastmix.errors import InputError
from fastmix.sweep.storage import durable

FORMAT = 1
NAME = "_store.json"
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pyarrow", "joblib")


def is_store(folder: Path) -> bool:
    return (folder / NAME).exists()


def read_manifest(folder: Path) -> dict[str, Any]:
    """Read the manifest. A folder that is not a store, or whose format is newer than this release, is refused."""
    try:
        manifest = json.loads(durable.read_file(folder / NAME))
        newer = manifest["format"] > FORMAT
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder} is not a folder of fastmix results: it has no {NAME}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f'{folder / NAME} is damaged; to carry on, replace its text with {{"format": 1}}') from None
    if newer:
        raise InputError(
            f"{folder} has store format {manifest['format']}, but fastmix {__version__} knows only formats up to "
            f"{FORMAT}; upgrade fastmix"
        )
    return manifest


def last_run(folder: Path) -> dict[str, Any]:
    """Return what `record_run` last recorded. The first release recorded only ``job``, ``tasks`` and ``versions``."""
    return (read_manifest(folder).get("runs") or [{}])[-1]


def job_places(folder: Path, job: Path | None) -> dict[str, str | None]:
    """Return a job file's absolute path, and its path from the store, which stays true when a project is moved."""
    places = {"path": str(job) if job else None}
    if job:
        with suppress(ValueError):  # on another Windows drive
            places["relative_path"] = Path(os.path.relpath(job, folder.resolve())).as_posix()
    return places


def record_run(folder: Path, job: dict[str, Any]) -> None:
    """Add a run to the manifest with the library versions, unless the job and those are as in the last run."""
    runs = read_manifest(folder).get("runs", []) if is_store(folder) else []
    versions = {"fastmix": __version__, "python": platform.python_version()} | {n: version(n) for n in _LIBRARIES}
    run = job | {"versions": versions}
    if not runs or not run.items() <= runs[-1].items():
        runs.append({"started": datetime.now(UTC).isoformat(timespec="seconds")} | run)
        durable.write_file(folder / NAME, json.dumps({"format": FORMAT, "runs": runs}, indent=1).encode())
