"""The ``fastmix`` command.

Each subcommand is a module here with ``add_arguments(parser)`` and ``run(args) -> int``. Its docstring is its help, and
it imports anything heavy inside ``run``.
"""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from typing import Any

import fastmix
from fastmix.errors import FastmixWarning, InputError

_COMMANDS = ("fit", "sweep", "status", "merge", "report", "simulate")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="fastmix", description=(fastmix.__doc__ or "").partition("\n")[0])
    parser.add_argument("--version", action="version", version=f"fastmix {fastmix.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = import_module(f"fastmix.cli.{name}")
        summary = (module.__doc__ or "").partition("\n")[0].replace("``", "")
        command = commands.add_parser(name, help=summary, description=summary)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _show_warning(show_other: Callable[..., None], message: Any, category: type[Warning], *where: Any) -> None:
    """fastmix's own warnings are one plain line, without the source line that Python adds."""
    if issubclass(category, FastmixWarning):
        print("fastmix: note:", message, file=sys.stderr)
    else:
        show_other(message, category, *where)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for input that cannot be used, 130 after Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for column names that the terminal's encoding lacks
    args = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, warnings.showwarning)
            status: int = args.run(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError) as error:
        print("fastmix: error:", *str(error).splitlines(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
