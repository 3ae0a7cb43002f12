"""Value labels: the words that a statistics package attaches to a column's codes, such as 1 for "never"."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from fastmix.readers.cells import numeric_codes
from fastmix.readers.names import asked_positions, column_names, tidy
from fastmix.readers.options import ReadOptions
from fastmix.readers.refusals import Refusals, flags

ValueLabels = Mapping[str, Mapping[Any, str]]  # column: code: label

CODES = "fastmix_codes"  # the key in a DataFrame's attrs for column: label: code

_MOST_SHOWN = 6


class _Codes(dict[str, dict[str, float]]):
    """The codes of a frame's value labels, never copied: pandas would deep-copy ``attrs`` for every column taken."""

    def __deepcopy__(self, memo: object) -> "_Codes":
        return self


def apply_value_labels(
    frame: pd.DataFrame, labels: ValueLabels, options: ReadOptions, notices: list[str], nominal: Collection[str] = ()
) -> pd.DataFrame:
    """Turn each column of mostly labelled codes into a Categorical of the labels, in the order of the codes.

    It is ordered unless it is ``nominal``, and `file_codes` finds its codes. Any other column keeps its numbers, with
    a notice of the labelled ones.
    """
    names, codes = column_names(frame), _Codes()
    asked = asked_positions(names, options, Refusals())  # choosing the variables repeats any refusal
    for j, name in enumerate(frame.columns):
        column = frame.iloc[:, j]
        if not labels.get(name) or column.dtype.kind not in "iuf":
            continue
        words, na_values = _words(labels[name]), options.for_column(names[j]).na_values
        spellings = {str(value).lower() for value in na_values}
        absent = [*numeric_codes(na_values), *(code for code in words if words[code].lower() in spellings)]
        column = column.mask(column.isin(absent))
        counts = column.value_counts().sort_index()
        labelled = counts[counts.index.isin(list(words))]
        if len(labelled) > len(counts) / 2 and labelled.sum() > counts.sum() / 2:
            categories = pd.Categorical(column, counts.index, ordered=name not in nominal)
            codes[names[j]] = dict(zip(_distinct_labels(counts.index, words), map(float, counts.index), strict=True))
            frame.isetitem(j, categories.rename_categories(list(codes[names[j]])))
        else:
            frame.isetitem(j, column)
            if len(labelled) and j in asked:
                notices.append(_special_codes(name, labelled.iloc[:_MOST_SHOWN], words))
    frame.attrs = {CODES: codes}
    return frame


def file_codes(column: pd.Series, name: str) -> Mapping[str, float]:
    """Return the code of each category, if the column still holds the value labels that its file gave it."""
    codes = column.attrs.get(CODES, {}).get(name, {})
    return codes if isinstance(column.dtype, pd.CategoricalDtype) and codes.keys() >= {*column.cat.categories} else {}


def _words(labels: Mapping[Any, str]) -> dict[float, str]:
    """Return the labels of numeric codes, less those that only repeat their number."""
    words = {float(code): tidy(label) for code, label in labels.items() if not isinstance(code, str)}
    return {code: word for code, word in words.items() if word not in ("", f"{code:.15g}")}


def _distinct_labels(codes: pd.Index, words: Mapping[float, str]) -> list[str]:
    """Name each code distinctly: by its label, by its number if it has none, or by both if a label is shared."""
    names = {code: words.get(code, f"{code:.15g}") for code in codes}
    uses = Counter(names.values())
    return [name if uses[name] == 1 else f"{name} ({code:.15g})" for code, name in names.items()]


def _special_codes(name: str, counts: pd.Series, words: Mapping[float, str]) -> str:
    found = ", ".join(f"{code:.15g} ({words[code]!r}) in {count:,} row(s)" for code, count in counts.items())
    return (
        f"column {name!r} was read as numbers, with the labelled {found}; "
        f"if that means missing, set na_values ({flags('na-values', (words[code] for code in counts.index))})"
    )
