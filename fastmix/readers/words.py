"""A column of text, booleans or categories as a variable whose levels are words."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from fastmix.dataset import LEVEL_TYPES, ORDINAL, Levels
from fastmix.errors import InputError
from fastmix.readers.cells import is_missing, is_number, numeric_codes
from fastmix.readers.discrete import Declared, Variable
from fastmix.readers.labels import folded, label_text
from fastmix.readers.validation import listing


def level_texts(texts: Collection[str], listed: Collection[str], na_values: Iterable[str | float]) -> set[str]:
    """Those of a column's distinct texts that are levels, and not spellings of a missing value.

    "None" is most often a level, such as no drug; so is "-" beside "+"; and so is whatever is ``listed``.
    """
    absent = {"", *(label_text(value).lower() for value in na_values)}
    meant = {"none", *map(str.lower, listed), *(("-", "--", "---", "\u2013") if "+" in texts else ())}
    return {text for text in texts if text.lower() not in absent and (text.lower() in meant or not is_missing(text))}


def _cell_words(
    column: pd.Series, listed: Collection[str], na_values: Iterable[str | float] = ()
) -> tuple[np.ndarray, list[str]]:
    """(N,) each cell's position among the column's distinct texts, or -1 if it is missing; and those texts."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        places, texts = column.cat.codes.to_numpy(), list(map(label_text, column.cat.categories))
        listed = texts
    else:
        try:
            places, distinct = pd.factorize(column)
        except (TypeError, NotImplementedError):  # cells that cannot be compared, such as lists
            places, distinct = pd.factorize(column.astype(object).map(str, na_action="ignore"))
        texts = list(map(label_text, distinct))
    levels = level_texts(texts, listed, na_values)
    words = [text for text in dict.fromkeys(texts) if text in levels]
    return _positions(texts, words)[places], words


def _positions(texts: Sequence[str | None], words: Sequence[str]) -> np.ndarray:
    """Where each text is among the words, or -1; and a last -1, so that a missing cell's -1 stays so."""
    places: dict[str | None, int] = {word: place for place, word in enumerate(words)}
    return np.array([*(places.get(text, -1) for text in texts), -1])


def _matched(texts: Sequence[str], words: Sequence[str], codes: Mapping[str, float]) -> list[str | None]:
    """The word that each text means: itself, or the only one that is spelled alike, or the one that is its code."""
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
    """Its levels are in the order declared, or its own, or else sorted.

    ``codes`` are the numbers behind value labels. A labelled column that is given a type without levels is those.
    """
    listed = list(dict.fromkeys(map(label_text, declared))) if isinstance(declared, tuple) else []
    absent = numeric_codes(na_values)
    places, found = _cell_words(column, listed, [*na_values, *(word for word in codes if codes[word] in absent)])
    categories = isinstance(column.dtype, pd.CategoricalDtype)
    ordered = (categories and bool(column.cat.ordered)) or all(map(is_number, found))
    if isinstance(declared, tuple):
        meant = _matched(found, listed, codes)
        if unlisted := [found[place] for place in np.unique(places[places >= 0]) if meant[place] is None]:
            raise InputError(f"column {name!r} holds {listing(unlisted)}, which variable_types does not list")
        labels = {word: text for word, text in zip(meant, found, strict=True) if codes}
        words, places = [labels.get(word, word) for word in listed], _positions(meant, listed)[places]
        declared, ordered = ORDINAL, True
    elif declared not in (None, *LEVEL_TYPES):
        return Variable(np.array([*map(codes.get, found), np.nan])[places], declared)
    else:
        own_order = categories and (column.cat.ordered or not codes)
        words = found if own_order else sorted(found, key=lambda word: _sorting_key(str(codes.get(word, word))))
        places = _positions(found, words)[places]
    return Variable(np.where(places < 0, np.nan, places), declared, tuple(words), ordered, codes, bool(listed))


def _sorting_key(word: str) -> tuple[float, str]:
    """Numbers by size, and then words."""
    try:
        return float(np.nan_to_num(float(word), nan=np.inf)), word
    except ValueError:
        return np.inf, word


def level_values(column: pd.Series, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    """(N,) a new column of these levels as a data set holds them, or NaN; and (N,) where it has some other level.

    A level is given by its word or by its number in the data set, as `MixtureLiNGAM.sample` gives it.
    """
    places, found = _cell_words(column, levels.words)
    by_word = dict(zip(levels.words, levels.values, strict=True))
    by_number = {label_text(value): value for value in levels.values if levels.coded or column.dtype.kind in "iuf"}
    if by_number.keys() >= set(found) and not by_word.keys() >= set(found):  # an old fit numbered "1", "2", "3+" from 0
        by_word = {}
    meant = zip(_matched(found, levels.words, {}), found, strict=True)
    values = np.array([*(by_word.get(word or "", by_number.get(text, np.nan)) for word, text in meant), np.nan])[places]
    return values, np.isnan(values) & (places >= 0)
