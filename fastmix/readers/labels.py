"""Reading a column of known classes, in which some rows' classes may be unknown."""

import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from fastmix.common.lists import listing
from fastmix.errors import InputError
from fastmix.readers.cells import is_missing, is_number
from fastmix.readers.names import tidy
from fastmix.readers.options import ReadOptions
from fastmix.readers.refusals import flags


def label_codes(
    labels: Any, n: int, rows: np.ndarray, options: ReadOptions, notices: list[str]
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """Return each kept row's index into the sorted label names, or -1, and those names. The table has n rows.

    A label that is written out and yet may mean unknown, such as -1 or NA, gets a notice with its count.
    """
    cells = np.asarray(labels, dtype=object)
    if cells.shape != (n,):
        raise InputError(f"labels must have one entry for each of the {n:,} rows, not shape {cells.shape}")
    codes, distinct = pd.factorize(cells[rows])
    texts = [label_text(cell) for cell in distinct]
    kept = {label_text(label).lower() for label in options.keep_labels}
    declared = {"", *(label_text(value).lower() for value in options.na_values)} - kept
    written = [text for text in dict.fromkeys(texts) if text.lower() not in declared]
    doubtful = [text for text in written if (text == "-1" or is_missing(text)) and text.lower() not in kept]
    known = [text for text in written if text not in doubtful]
    among_words = not all(map(is_number, known))
    for text in doubtful:
        count = np.isin(codes, [i for i, other in enumerate(texts) if other == text]).sum()
        subject = f"the label {text!r} of {count:,} row(s) was taken as"
        if among_words and text.lower() == "none":  # such as no drug, beside Aspirin
            known.append(text)
            notices.append(f"{subject} a class; if it means unknown, set na_values ({flags('na-values', [text])})")
        else:
            notices.append(f"{subject} unknown; if it is a class, set keep_labels ({flags('keep-labels', [text])})")
    names = sorted(known, key=lambda text: (0, int(text), text) if text.removeprefix("-").isdecimal() else (1, 0, text))
    if alike := spelled_alike(names):
        notices.append(f"the labels {listing(alike)} were taken as different classes, though some are spelled alike")
    positions = {name: position for position, name in enumerate(names)}
    return (np.array([*(positions.get(text, -1) for text in texts), -1])[codes] if names else None), tuple(names)


def spelled_alike(names: Iterable[str]) -> list[str]:
    """Return the names that differ from another only as `folded` ignores, and so may be typing slips."""
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(folded(name), []).append(name)
    return [name for group in spellings.values() if len(group) > 1 for name in group]


def folded(word: str) -> str:
    """Return a form that is the same for words that differ only in case, character width or a final full stop."""
    return unicodedata.normalize("NFKC", word).casefold().rstrip(".")


def label_text(cell: Any) -> str:
    """Return a cell as the tidy text of a label, in which 7.0 is "7"."""
    return tidy(str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell))
