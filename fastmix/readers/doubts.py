"""Warnings about suspicious values in a table that can still be analysed."""

from collections.abc import Mapping, Sequence

import numpy as np

from fastmix.common.lists import listing
from fastmix.dataset import Dataset, Levels
from fastmix.model.ties import NOTABLE_MASS, point_mass
from fastmix.readers.cells import numeric_codes
from fastmix.readers.discrete import Variable
from fastmix.readers.labels import spelled_alike
from fastmix.readers.missing_codes import means_no_answer, suspected_codes
from fastmix.readers.refusals import flags
from fastmix.readers.validation import robustly_scaled

_OUTLIER = 100  # in widths of the column's central 90%
_DATE_SERIALS = (32874, 54789)  # 1990 to 2050, as a spreadsheet counts days


def value_warnings(dataset: Dataset, variables: Mapping[str, Variable]) -> list[str]:
    """Warn of likely missing-value codes, point masses, date serials, outliers and misspelled levels.

    Levels that the user listed get no warning.
    """
    warnings = []
    suspects = [
        [] if variables[name].listed else _possible_missing_codes(dataset.observed(i), dataset.discrete.get(i))
        for i, name in enumerate(dataset.columns)
    ]
    for i, name in enumerate(dataset.columns):
        if (levels := dataset.discrete.get(i)) and levels.words:
            if suspects[i]:
                advice = _advice(dataset, i, suspects)
                warnings.append(f"column {name!r} has {listing(suspects[i])} among its levels; {advice}")
            if not variables[name].listed and (alike := spelled_alike(levels.words)):
                warnings.append(
                    f"column {name!r} has {listing(alike)} as different levels, though some are spelled alike; "
                    "to join them, correct them or list one spelling of each level in variable_types"
                )
            continue
        column = dataset.observed(i)
        distinct, scaled = np.unique(column), robustly_scaled(column[:, None])[:, 0]
        far = int(np.abs(scaled).argmax())
        if i not in dataset.kinds and len(column) - len(distinct) >= NOTABLE_MASS * len(column) - 1:
            warnings += point_mass_warnings(name, column)
        if _DATE_SERIALS[0] <= distinct[0] and distinct[-1] <= _DATE_SERIALS[1] and not (distinct % 1).any():
            warnings.append(
                f"column {name!r} may hold a spreadsheet's dates; if so, exclude it ({flags('exclude', [name])})"
            )
        if suspects[i]:
            place, advice = "outside the scale of" if levels else "far from", _advice(dataset, i, suspects)
            warnings.append(f"column {name!r} holds {' and '.join(suspects[i])}, {place} the rest; {advice}")
        elif abs(scaled[far]) > _OUTLIER:
            row = dataset.rows[~np.isnan(dataset.values[:, i])][far] + 1
            warnings.append(f"column {name!r} has an extreme value, {column[far]:g}, in data row {row:,}")
    return warnings


def point_mass_warnings(name: str, column: np.ndarray) -> list[str]:
    """Warn if a column that is taken as continuous has one value in many of its rows."""
    if (share := point_mass(column)) <= NOTABLE_MASS:
        return []
    return [f"column {name!r} has one value in {share:.0%} of its rows, unlike a continuous variable"]


def _possible_missing_codes(column: np.ndarray, levels: Levels | None) -> list[str]:
    """Return the numbers or words of a column that may mean "missing"."""
    codes = suspected_codes(*np.unique(column, return_counts=True))
    if not (levels and levels.words):
        return [f"{code:.15g}" for code in codes]
    pairs = zip(levels.words, levels.values, strict=True)
    return [word for word, value in pairs if means_no_answer(word) or (levels.coded and value in codes)]


def _advice(dataset: Dataset, i: int, suspects: Sequence[Sequence[str]]) -> str:
    """Suggest ``na_values`` for column i's codes, limited to that column where another has them as ordinary values."""

    def is_ordinary(text: str, j: int) -> bool:
        as_word = (levels := dataset.discrete.get(j)) and text.lower() in map(str.lower, levels.words)
        return text not in suspects[j] and bool(as_word or np.isin(dataset.values[:, j], numeric_codes([text])).any())

    scopes = (any(is_ordinary(text, j) for j in range(len(suspects))) for text in suspects[i])
    spellings = (
        f"{dataset.columns[i]}=" * is_scoped + text for is_scoped, text in zip(scopes, suspects[i], strict=True)
    )
    quoted = [f'"{text}"' if "," in text else text for text in spellings]
    return f"if it means missing, set na_values ({flags('na-values', quoted)})"
