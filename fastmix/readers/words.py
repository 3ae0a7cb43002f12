"""Reading a column of text, booleans or categories as a variable whose levels are words."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from fastmix.common.lists import listing
from fastmix.dataset import LEVEL_TYPES, ORDINAL, Levels
from fastmix.errors import InputError
from fastmix.readers.cells import is_missing, is_number, numeric_codes
from fastmix.readers.discrete import Declared, Variable
from fastmix.readers.labels import folded, label_text


def level_texts(texts: Collection[str], listed: Collection[str], na_values: Iterable[str | float]) -> set[str]:
    """Return those of a column's distinct texts that are levels, and not spellings of a missing value.

    "None" is most often a level, such as no drug; so is "-" beside "+"; and so is whatever is ``listed``.
    """
    absent = {"", *(label_text(value).lower() for value in na_values)}
    meant = {"none", *map(str.lower, listed), *(("-", "--", "---", "\u2013") if "+" in texts else ())}
    return {text for text in texts if text.lower() not in absent and (text.lower() in meant or not is_missing(text))}


def _cell_words(
    column: pd.Series, listed: Collection[str], na_values: Iterable[str | float] = ()
) -> tuple[np.ndarray, list[str]]:
    """Return each cell's position among the column's distinct levels, or -1 if it is missing, and those levels."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        indices, texts = column.cat.codes.to_numpy(), list(map(label_text, column.cat.categories))
        listed = texts
    else:
        try:
            indices, distinct = pd.factorize(column)
        except (TypeError, NotImplementedError):  # cells that cannot be compared, such as lists
            indices, distinct = pd.factorize(column.astype(object).map(str, na_action="ignore"))
        texts = list(map(label_text, distinct))
    levels = level_texts(texts, listed, na_values)
    words = [text for text in dict.fromkeys(texts) if text in levels]
    return _positions(texts, words)[indices], words


def _positions(texts: Sequence[str | None], words: Sequence[str]) -> np.ndarray:
    """Return each text's position among the words, or -1. A last -1 is appended, so that the index -1 maps to -1."""
    indices: dict[str | None, int] = {word: index for index, word in enumerate(words)}
    return np.array([*(indices.get(text, -1) for text in texts), -1])


def _matched(texts: Sequence[str], words: Sequence[str], codes: Mapping[str, float]) -> list[str | None]:
    """Match each text to a word: itself, or the only one that is spelled alike, or the one that is its code."""
    alike = defaultdict(list)
    for word in words:
        alike[folded(word)].append(word)

    def meant(text: str) -> str | None:
        same = alike[folded(text)]
        options = (text, same[0] if len(same) == 1 else None, label_text(codes[text]) if text in codes else None)
        return next((option for option in options if option in words), None)

    return list(map(meant, texts))


def word_variable(
    column: pd.Series, name: str, declared: Declared, na_values: Sequence[str | float], codes: Mapping[str, float]
) -> Variable:
    """Read a column of words as a variable, with its levels in the declared order, or its own, or else sorted.

    ``codes`` are the numbers behind value labels. They become the values if the declared type has no levels.
    """
    listed = list(dict.fromkeys(map(label_text, declared))) if isinstance(declared, tuple) else []
    absent = numeric_codes(na_values)
    indices, found = _cell_words(column, listed, [*na_values, *(word for word in codes if codes[word] in absent)])
    categories = isinstance(column.dtype, pd.CategoricalDtype)
    ordered = (categories and bool(column.cat.ordered)) or all(map(is_number, found))
    if isinstance(declared, tuple):
        meant = _matched(found, listed, codes)
        if unlisted := [found[index] for index in np.unique(indices[indices >= 0]) if meant[index] is None]:
            raise InputError(f"column {name!r} holds {listing(unlisted)}, which variable_types does not list")
        labels = {word: text for word, text in zip(meant, found, strict=True) if codes}
        words, indices = [labels.get(word, word) for word in listed], _positions(meant, listed)[indices]
        declared, ordered = ORDINAL, True
    elif declared not in (None, *LEVEL_TYPES):
        return Variable(np.array([*map(codes.get, found), np.nan])[indices], declared)
    else:
        own_order = categories and (column.cat.ordered or not codes)
        words = found if own_order else sorted(found, key=lambda word: _sorting_key(str(codes.get(word, word))))
        indices = _positions(found, words)[indices]
    return Variable(np.where(indices < 0, np.nan, indices), declared, tuple(words), ordered, codes, bool(listed))


def _sorting_key(word: str) -> tuple[float, str]:
    """Sort numbers by size, and words after them."""
    try:
        return float(np.nan_to_num(float(word), nan=np.inf)), word
    except ValueError:
        return np.inf, word


def level_values(column: pd.Series, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    """Convert a new column to the values of known levels, or NaN, and mark the rows that have an unknown level.

    A level is given by its word, or by its number in the data set as `MixtureLiNGAM.sample` gives it.
    """
    indices, found = _cell_words(column, levels.words)
    by_word = dict(zip(levels.words, levels.values, strict=True))
    by_number = {label_text(value): value for value in levels.values if levels.coded or column.dtype.kind in "iuf"}
    if by_number.keys() >= set(found) and not by_word.keys() >= set(found):  # old pickles number "1", "2", "3+" from 0
        by_word = {}
    meant = zip(_matched(found, levels.words, {}), found, strict=True)
    values = np.array([*(by_word.get(word or "", by_number.get(text, np.nan)) for word, text in meant), np.nan])[
        indices
    ]
    return values, np.isnan(values) & (indices >= 0)
