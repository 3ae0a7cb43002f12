"""Writes after which a file is wholly old or wholly new, whenever the process or the power is cut."""

import os
import uuid
from pathlib import Path

TEMPORARY = ".tmp-"  # Parquet readers skip names that start with a dot


def write_file(path: Path, content: bytes | memoryview) -> None:
    temporary = path.with_name(TEMPORARY + uuid.uuid4().hex)
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        move(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def move(source: Path, target: Path) -> None:
    source.replace(target)
    if os.name == "posix":
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def clear_temporaries(folder: Path) -> None:
    """Remove what a killed writer left. Only the holder of the store's lock may call this."""
    for path in folder.glob(TEMPORARY + "*"):
        if path.is_file():
            path.unlink()
