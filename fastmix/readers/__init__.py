"""From people's files and in-memory tables to a checked `Dataset`. docs/reference/input.md gives the rules."""

from fastmix.readers.files import read_dataset, read_frame
from fastmix.readers.formats import SUFFIXES
from fastmix.readers.frames import to_dataset
from fastmix.readers.options import ReadOptions

__all__ = ["SUFFIXES", "ReadOptions", "read_dataset", "read_frame", "to_dataset"]
