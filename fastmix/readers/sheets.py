"""Choosing which table to read from a file that holds several, such as a workbook."""

from collections.abc import Callable, Sequence

from fastmix.errors import InputError, check_choice


def choose_sheet(
    names: Sequence[str], asked: str | int | None, tables: Callable[[], Sequence[str]], notices: list[str]
) -> int:
    """Return the position of the sheet that is ``asked`` for, or else of the first that ``tables`` lists."""
    if asked is None:
        first, *others = tables() or names[:1]
        if others:
            notices.append(f"read sheet {first!r}; set sheet to read {' or '.join(map(repr, others))}")
        return names.index(first)
    if str(asked) not in names and str(asked).isdecimal():
        if int(asked) >= len(names):
            raise InputError(f"there is no sheet {asked}; positions run from 0 to {len(names) - 1}")
        return int(asked)
    check_choice("sheet", str(asked), names)
    return names.index(str(asked))
