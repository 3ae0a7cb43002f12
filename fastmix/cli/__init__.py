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
from textwrap import fill
from typing import Any

import fastmix
from fastmix.errors import FastmixWarning, InputError

_COMMANDS = ("fit", "sweep", "status", "merge", "report", "simulate", "compile")
_AS_WRITTEN = argparse.RawDescriptionHelpFormatter
_EXAMPLES = """examples:
  fastmix simulate demo.csv      make a table whose graph is known
  fastmix fit demo.csv           find its graph and hidden classes
  fastmix sweep job.toml         analyse many tables, resumably
  fastmix report results/job     write their results as one page

fastmix COMMAND --help has each command's flags and examples."""


def _texts(docstring: str | None) -> dict[str, Any]:
    """Make a command's help from its docstring: the first line goes before the flags, and the rest after them."""
    summary, _, rest = (docstring or "").replace("``", "").partition("\n")
    return {"help": summary, "description": fill(summary, 79), "epilog": rest.strip(), "formatter_class": _AS_WRITTEN}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fastmix",
        description=(fastmix.__doc__ or "").partition("\n")[0],
        epilog=_EXAMPLES,
        formatter_class=_AS_WRITTEN,
    )
    parser.add_argument("--version", action="version", version=f"fastmix {fastmix.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = import_module(f"fastmix.cli.{name}")
        command = commands.add_parser(name, **_texts(module.__doc__))
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _show_warning(show_other: Callable[..., None], message: Any, category: type[Warning], *where: Any) -> None:
    """Print fastmix's own warnings as one plain line, without the source line that Python adds."""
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
