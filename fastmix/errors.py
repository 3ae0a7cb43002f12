"""The exceptions and warnings of fastmix, and the checks on option values that every module shares."""

import difflib
import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real


class InputError(ValueError):
    """Raised when the data, a setting or a job file cannot be used.

    The message is one line that names the cause and, where there is one, the option that cures it. The command line
    prints it and exits with status 2.
    """


class UnreadableInput(InputError):
    """A file could not be opened or read. This says nothing of its content, and a later try may work."""


class UnknownChoice(InputError):
    """A name is not among the valid ones. ``what`` says what it should name, and ``value`` is the name."""

    what, value = "", object()


class FastmixWarning(UserWarning):
    """Warns of a result that stands but has a caveat, such as a suspicious column or an unfinished sweep.

    ``warnings.simplefilter("ignore", fastmix.FastmixWarning)`` silences it. A fitted estimator also keeps the messages
    in its ``warnings_``.
    """


def check_choice(what: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not one of ``choices``, suggesting the nearest."""
    if isinstance(value, str) and value in choices:
        return
    near = difflib.get_close_matches(str(value), list(choices), n=1)
    hint = f"did you mean {near[0]!r}?" if near else "choose from " + ", ".join(map(repr, choices))
    error = UnknownChoice(f"unknown {what} {value!r}; {hint}")
    error.what, error.value = what, value
    raise error


def check_keys(what: str, keys: Iterable[str], allowed: Collection[str]) -> None:
    """Refuse the first key that is not allowed."""
    for key in keys:
        check_choice(what, key, allowed)


def check_count(name: str, value: object, low: int = 1, high: float = math.inf) -> None:
    """Refuse anything but a whole number from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high:,}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}")


def check_positive(name: str, value: object) -> None:
    """Refuse anything but a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
