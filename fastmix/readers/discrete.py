"""Finding which variables are not continuous, and the levels of the binary, ordinal and categorical ones."""

from collections.abc import Mapping, Sequence
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from fastmix.common.lists import listing
from fastmix.dataset import BINARY, CATEGORICAL, CONTINUOUS, LEVEL_TYPES, ORDINAL, GuessedTypes, Levels
from fastmix.model.mechanisms.registry import mechanism_of
from fastmix.readers.cells import numeric_codes
from fastmix.readers.recognising import recognised_type
from fastmix.readers.refusals import Refusals, flags
from fastmix.readers.validation import has_few_values

MOST_LEVELS = 30

Declared = str | tuple[str, ...] | None  # a type, or an ordinal variable's levels from least to most


class Variable(NamedTuple):
    """A column as it was read, before any row is dropped."""

    numbers: np.ndarray  # NaN where missing; for words, positions in ``words``
    declared: str | None = None
    words: tuple[str, ...] = ()
    ordered: bool = False  # whether the order of the words means something
    codes: Mapping[str, float] = {}  # if the words are value labels
    listed: bool = False  # whether the user listed the words


def find_levels(
    variables: Mapping[str, Variable], values: np.ndarray, notices: list[str], refusals: Refusals
) -> tuple[Levels | None, ...]:
    """Return each variable's levels, or None where it has none; or an empty tuple if no variable has levels.

    ``values`` (N, d) holds the kept rows, and only levels that occur there count. Its columns of words are renumbered
    in place to their levels' values.
    """
    result, guessed = list[Levels | None](), dict[str, list[str]]()
    for (name, variable), column in zip(variables.items(), values.T, strict=True):
        observed = ~np.isnan(column)
        distinct = np.unique(column[observed])
        kind = variable.declared or _guess(variable, column[observed], len(distinct))
        if kind not in LEVEL_TYPES:
            result.append(None)
            continue
        words = tuple(variable.words[int(position)] for position in distinct) if variable.words else ()
        levels = Levels(BINARY if len(distinct) == 2 else kind, tuple(distinct.tolist()))
        if words:
            levels = _numbered(levels.kind, name, words, variable.codes, notices)
            column[observed] = np.array(levels.values)[np.searchsorted(distinct, column[observed])]
        result.append(levels)
        if len(distinct) > (most := 2 if kind == BINARY else MOST_LEVELS):
            found = f"{len(distinct):,} levels ({listing(levels.names, 4)})"
            refusals.add(f"column {name!r} cannot be {kind}: it has {found}, and the most is {most}", [name])
        elif not variable.declared:
            guessed.setdefault(levels.kind, []).append(name)
        elif levels.kind == ORDINAL and words and not variable.ordered:
            order = flags("variable-types", [f"{name}={'<'.join(words)}"])
            notices.append(f"the levels of {name!r} were put in alphabetical order; to change it, list them ({order})")
    for kind, names in guessed.items():
        other = flags("variable-types", [f"{names[0]}={CATEGORICAL if kind == ORDINAL else ORDINAL}"])
        advice = f"; variable_types overrides ({other})" * (kind != BINARY)
        notices.append(GuessedTypes(f"took {listing(names)} as {kind}{advice}"))
    return tuple(result) if any(result) else ()


def _numbered(kind: str, name: str, words: tuple[str, ...], codes: Mapping[str, float], notices: list[str]) -> Levels:
    """Give numbers to levels that are words: value labels keep their codes if those ascend, others count from 0.

    No level may get a number that is another level's word, so "1", "2" and "3+" are counted from 1.
    """
    numerals = [(number, position) for position, word in enumerate(words) for number in numeric_codes([word])]

    def is_clear(values: Sequence[float]) -> bool:
        return all(number == values[position] or number not in values for number, position in numerals)

    own_codes = tuple(codes[word] for word in words) if codes else ()
    if own_codes and is_clear(own_codes) and all(a < b for a, b in pairwise(own_codes)):
        return Levels(kind, own_codes, words, coded=True)
    start = next(start for start in count() if len(words) > MOST_LEVELS or is_clear(range(start, start + len(words))))
    if own_codes:
        cause = "are in another order" if is_clear(own_codes) else "could be mistaken for its labels"
        notices.append(f"the levels of {name!r} ({listing(words)}) are numbered from {start}, as its codes {cause}")
    return Levels(kind, tuple(map(float, range(start, start + len(words)))), words)


def other_types(
    variables: Mapping[str, Variable], values: np.ndarray, notices: list[str], refusals: Refusals
) -> tuple[tuple[int, str], ...]:
    """Return (position, type) of each count, zero-inflated or censored column, declared or inferred.

    A declared type is refused if its mechanism cannot take the values.
    """
    result, guessed = [], dict[str, list[str]]()
    for i, (name, variable) in enumerate(variables.items()):
        column = values[~np.isnan(values[:, i]), i]
        if variable.declared and variable.declared not in (CONTINUOUS, *LEVEL_TYPES):
            result.append((i, variable.declared))
            if cause := mechanism_of(variable.declared).refusal(column):
                refusals.add(f"column {name!r} cannot have the type {variable.declared!r}: {cause}", [name])
        elif not (variable.declared or variable.words) and (kind := recognised_type(column)):
            result.append((i, kind))
            guessed.setdefault(kind, []).append(name)
    for kind, names in guessed.items():
        other = flags("variable-types", [f"{names[0]}={CONTINUOUS}"])
        notices.append(GuessedTypes(f"took {listing(names)} as {kind}; variable_types overrides ({other})"))
    return tuple(result)


def _guess(variable: Variable, column: np.ndarray, n_levels: int) -> str:
    if n_levels == 2:
        return BINARY
    if variable.words:
        return ORDINAL if variable.ordered else CATEGORICAL
    return ORDINAL if has_few_values(column) else CONTINUOUS
