"""The files that commands write."""

from pathlib import Path

from fastmix.errors import InputError


def check_output(path: Path, suffixes: tuple[str, ...], source: Path | None = None) -> None:
    """Refuse, before any work is done, a path that cannot or must not be written."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: its name must end in {' or '.join(suffixes)}")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"cannot write {path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}")
    if source and path.exists() and source.exists() and path.samefile(source):
        raise InputError(f"cannot write {path}: it is the input file")
