"""Gathering every cause for refusing a table into one message, which ends with the flags that would cure it."""

import re
import shlex
from collections.abc import Iterable

from fastmix.errors import InputError

_MOST_CAUSES = 12


def flags(option: str, values: Iterable[object]) -> str:
    """Format a list option as it is typed in a shell, such as ``--exclude year --exclude "Mass, kg"``."""
    texts = map(str, values)
    return " ".join(f"--{option}{'=' if text.startswith('-') else ' '}{_for_shell(text)}" for text in texts)


def _for_shell(text: str) -> str:
    """Quote a text for a shell, in double quotes where they will do, since those also work on Windows."""
    if re.fullmatch(r"[\w.+-]+", text):
        return text
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'


class Refusals:
    """The causes found so far for refusing a table. Checks add to it and go on without the columns at fault."""

    def __init__(self) -> None:
        self.causes: list[str] = []
        self.culprits: list[str | int] = []  # columns by name, or by position where a name is shared
        self._curable = True

    def add(self, cause: str, culprits: Iterable[str | int] = ()) -> None:
        """Record a cause. ``culprits`` are the columns whose removal would cure it, if there are any."""
        culprits = list(culprits)
        self.causes.append(cause)
        self.culprits += culprits
        self._curable &= bool(culprits)

    def raise_any(self, n_sound_columns: int) -> None:
        """Raise `InputError` if there is a cause. Leaving columns out is advised only if two would remain."""
        if not self.causes:
            return
        message = self.causes[0]
        if len(self.causes) > 1:
            numbered = (f"({i}) {cause}." for i, cause in enumerate(self.causes[:_MOST_CAUSES], 1))
            more = f" And {len(self.causes) - _MOST_CAUSES:,} more." if len(self.causes) > _MOST_CAUSES else ""
            message = f"{len(self.causes):,} causes: {' '.join(numbered)}{more}"
        if self.culprits and n_sound_columns >= 2:
            aim = "To go on" if self._curable else "To leave out the columns at fault"
            message = f"{message.removesuffix('.')}. {aim}, add {flags('exclude', self.culprits)}"
        raise InputError(message)
