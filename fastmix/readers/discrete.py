"""Which variables are not continuous, and the levels of the binary, ordinal and categorical ones."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastmix.dataset import BINARY, CATEGORICAL, CONTINUOUS, LEVEL_TYPES, ORDINAL, GuessedTypes, Levels
from fastmix.errors import InputError
from fastmix.model.mechanisms.registry import mechanism_of
from fastmix.readers.cells import is_missing, is_number
from fastmix.readers.labels import label_text
from fastmix.readers.refusals import Refusals, flags
from fastmix.readers.validation import has_few_values, listing

MOST_LEVELS = 30

Declared = str | tuple[str, ...] | None  # a type, or an ordinal variable's levels from least to most


class Variable(NamedTuple):
    """A column as read, before incomplete rows are dropped."""

    numbers: np.ndarray  # NaN where missing; for words, positions in ``words``
    declared: str | None = None
    words: tuple[str, ...] = ()
    ordered: bool = False  # whether the order of the words means something


def cell_words(column: pd.Series, na_values: Sequence[str | float] = ()) -> tuple[np.ndarray, list[str]]:
    """(N,) each cell's position among the column's distinct texts, or -1 if it is missing; and those texts."""
    categories = isinstance(column.dtype, pd.CategoricalDtype)
    codes, distinct = (column.cat.codes.to_numpy(), column.cat.categories) if categories else pd.factorize(column)
    texts, declared = list(map(label_text, distinct)), {"", *(label_text(value).lower() for value in na_values)}

    def is_level(text: str) -> bool:  # "None" is most often a level, such as no drug
        return text.lower() not in declared and (categories or text.lower() == "none" or not is_missing(text))

    words = list(dict.fromkeys(filter(is_level, texts)))
    return _recode(codes, texts, words), words


def _recode(codes: np.ndarray, old: Sequence[str], new: Sequence[str]) -> np.ndarray:
    places = {word: place for place, word in enumerate(new)}
    return np.array([*(places.get(word, -1) for word in old), -1])[codes]


def word_variable(column: pd.Series, name: str, declared: Declared, na_values: Sequence[str | float]) -> Variable:
    """A column of text, booleans or categories. Its levels are in the order declared, or its own, or else sorted."""
    codes, found = cell_words(column, na_values)
    categories = isinstance(column.dtype, pd.CategoricalDtype)
    words = found if categories else sorted(found, key=_sorting_key)
    ordered = (categories and bool(column.cat.ordered)) or all(map(is_number, words))
    if isinstance(declared, tuple):
        words, declared, ordered = list(dict.fromkeys(map(label_text, declared))), ORDINAL, True
        if unlisted := [found[code] for code in np.unique(codes[codes >= 0]) if found[code] not in words]:
            raise InputError(f"column {name!r} holds {listing(unlisted)}, which variable_types does not list")
    codes = _recode(codes, found, words)
    return Variable(np.where(codes < 0, np.nan, codes), declared, tuple(words), ordered)


def _sorting_key(word: str) -> tuple[float, str]:
    """Numbers by size, and then words."""
    try:
        return float(np.nan_to_num(float(word), nan=np.inf)), word
    except ValueError:
        return np.inf, word


def find_levels(
    variables: Mapping[str, Variable], values: np.ndarray, notices: list[str], refusals: Refusals
) -> tuple[Levels | None, ...]:
    """For complete rows ``values`` (N, d). There, words are numbered afresh to leave out the levels that no row has."""
    result, guessed = list[Levels | None](), dict[str, list[str]]()
    for (name, variable), column in zip(variables.items(), values.T, strict=True):
        distinct = np.unique(column)
        kind = variable.declared or _guess(variable, column, len(distinct))
        if kind not in LEVEL_TYPES:
            result.append(None)
            continue
        words = tuple(variable.words[int(code)] for code in distinct) if variable.words else ()
        if words:
            column[:], distinct = np.searchsorted(distinct, column), np.arange(len(distinct), dtype=float)
        result.append(levels := Levels(BINARY if len(distinct) == 2 else kind, tuple(distinct.tolist()), words))
        if len(distinct) > (most := 2 if kind == BINARY else MOST_LEVELS):
            count = f"{len(distinct):,} levels ({listing(levels.names, 4)})"
            refusals.add(f"column {name!r} cannot be {kind}: it has {count}, and the most is {most}", [name])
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


def other_types(
    variables: Mapping[str, Variable], values: np.ndarray, refusals: Refusals
) -> tuple[tuple[int, str], ...]:
    """The columns that were given a type which has no levels and is not continuous. Its mechanism may refuse one."""
    result = []
    for i, (name, variable) in enumerate(variables.items()):
        if variable.declared and variable.declared not in (CONTINUOUS, *LEVEL_TYPES):
            result.append((i, variable.declared))
            if cause := mechanism_of(variable.declared).refusal(values[:, i]):
                refusals.add(f"column {name!r} cannot have the type {variable.declared!r}: {cause}", [name])
    return tuple(result)


def _guess(variable: Variable, column: np.ndarray, n_levels: int) -> str:
    if n_levels == 2:
        return BINARY
    if variable.words:
        return ORDINAL if variable.ordered else CATEGORICAL
    return ORDINAL if has_few_values(column) else CONTINUOUS


def level_values(column: pd.Series, words: Sequence[str]) -> np.ndarray:
    """(N,) a new column of these words as a data set holds them: NaN where missing, and -1 for a word not among them.

    Numbers that are no such words are taken to be in that form already, as `MixtureLiNGAM.sample` gives them.
    """
    codes, found = cell_words(column)
    if column.dtype.kind in "iuf" and set(found).isdisjoint(words):
        return column.to_numpy(dtype=float, na_value=np.nan)
    return np.where(codes < 0, np.nan, _recode(codes, found, words))
