"""Compile the kernels into their cache, for a container image or a cluster module.

It takes a few minutes. Users who can only read the cache then start at once.
The code is for this kind of CPU, so run it once on each kind that will be used.

examples:
  fastmix compile                                  beside the package
  NUMBA_CACHE_DIR=/opt/kernels fastmix compile     users must then set it too
"""

import argparse
import warnings

from fastmix.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """This command has no flags."""


def run(args: argparse.Namespace) -> int:
    from fastmix.kernels.compile import NoCacheWarning

    try:
        with warnings.catch_warnings(action="error", category=NoCacheWarning):
            from fastmix.kernels.gradients import optimize
            from fastmix.precompile import exercises

            for what, exercise in exercises():
                print(f"compiling {what}", flush=True)
                exercise()
    except NoCacheWarning as warning:
        raise InputError(str(warning)) from None
    print(f"The kernels are cached in {optimize.stats.cache_path} and folders like it.")
    return 0
