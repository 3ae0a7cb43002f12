"""Detecting undeclared codes for a missing value, such as -999, or 9 in a rating from 1 to 5."""

import re
from itertools import product

import numpy as np

from fastmix.readers.validation import FEW_VALUES

_NINES = re.compile(r"-9+(\.9+)?|99+|999+\.9+")
_SURVEY_CODE = re.compile(r"-?(9+[5-9]|[789]|66+|77+|88+)")
_NO_ANSWER = re.compile(
    r"(?i)(-9+|99+|refus(ed|al)( to answer)?|declined( to \w+)?|(do(es)? not|don.?t) know|dk|unknown|missing( .*)?"
    r"|not (known|applicable|asked|answered|stated|ascertained|available|recorded|reported)|inapplicable|n/?a"
    r"|no (answer|response|data)|prefer not to \w+)\.?( ?[(/,].*)?"
)
_MOST_CODES = 4  # at each end of a column
_CLEAR_GAP = 5  # in a column's usual steps from one value to the next
_LONGEST_SCALE = 11  # from 0 to 10
_MOST_UNANSWERED = 0.25  # the share of rows above which -1 beside 0 is taken for a point of the scale


def means_no_answer(word: str) -> bool:
    """Whether a level is a phrase such as "refused" or "don't know"."""
    return bool(_NO_ANSWER.fullmatch(word))


def suspected_codes(distinct: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the extreme values of a column that look like codes, given its sorted distinct values and counts."""
    for n_low, n_high in sorted(product(range(_MOST_CODES + 1), repeat=2), key=sum, reverse=True):
        stop = len(distinct) - n_high
        rest, ends = distinct[n_low : max(stop, 0)], [*range(n_low), *range(stop, len(distinct))]
        if not ends or len(rest) < 2:
            continue
        low, high = distinct[:n_low], distinct[stop:]
        if _are_off_scale(low, rest, high, counts[0] / counts.sum()) or _are_far_off(low, rest, high, counts[ends]):
            return distinct[ends]
    return distinct[:0]


def _are_far_off(low: np.ndarray, rest: np.ndarray, high: np.ndarray, counts: np.ndarray) -> bool:
    """Whether the extreme values are codes that lie far from the rest.

    Such a code is all nines, or repeats in a column of many values. It is further from the rest than the rest is wide,
    or else is negative and well clear of a rest that never is.
    """
    many, width, ends = len(rest) > FEW_VALUES, rest[-1] - rest[0], zip([*low, *high], counts, strict=True)
    if len(rest) < len(counts) or not all(_NINES.fullmatch(f"{end:.15g}") or (many and n > 1) for end, n in ends):
        return False
    low_is_far = not len(low) or rest[0] - low[-1] > width or _are_negative_codes(low, rest)
    return low_is_far and (not len(high) or high[0] - rest[-1] > width)


def _are_negative_codes(low: np.ndarray, rest: np.ndarray) -> bool:
    if low[-1] >= 0 or rest[0] < 0 or (low != np.round(low)).any():
        return False
    return bool(rest[0] - low[-1] > _CLEAR_GAP * np.diff(rest[: FEW_VALUES + 1]).max())


def _are_off_scale(low: np.ndarray, rest: np.ndarray, high: np.ndarray, lowest_fraction: float) -> bool:
    """Whether the rest is a rating or 0 and 1, with few points unused, and the ends are surveys' codes outside it."""
    if len(rest) > _LONGEST_SCALE or (np.r_[low, rest, high] % 1).any() or np.diff(rest).mean() >= 1.5 or rest[0] > 2:
        return False
    if not all(_SURVEY_CODE.fullmatch(f"{end:.15g}") or end < 0 <= rest[0] for end in (*low, *high)):
        return False
    beside_zero = -1 in low and -2 not in low  # and so not the lower half of a scale around 0
    low_is_off = not len(low) or rest[0] - low[-1] > 1 or (beside_zero and lowest_fraction < _MOST_UNANSWERED)
    return low_is_off and (not len(high) or high[0] - rest[-1] > (1 if 9 in high else 2))
