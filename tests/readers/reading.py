"""Reading a file with the command's flags, and following the advice of a message."""

import re
import shlex

from fastmix.cli import _parser, fit
from fastmix.readers import ReadOptions, read_dataset


def read(path, flags=""):
    """As ``fastmix fit`` reads it."""
    args = _parser().parse_args(["fit", str(path), *shlex.split(flags)])
    return read_dataset(args.file, ReadOptions(**fit._given(args, ReadOptions)))


def advised(message):
    """The flags that end a message."""
    return re.search(r"--\w.*", str(message))[0].removesuffix(")")
