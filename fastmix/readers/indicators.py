"""Columns of 0 and 1 that spell out one categorical variable, as one-hot or dummy coding does."""

from collections.abc import Sequence

import numpy as np

from fastmix.dataset import Levels
from fastmix.readers.validation import listing

_EXPECTED_OVERLAP = 5  # rows that independent columns would share, for none to be no accident
_NAMES = (("0", "1"), ("False", "True"))


def indicator_notices(values: np.ndarray, columns: Sequence[str], levels: Sequence[Levels | None]) -> list[str]:
    """A notice for each set of such columns among the kept rows (N, d)."""
    ones = {i: values[:, i] == 1 for i, own in enumerate(levels) if own and own.names in _NAMES}
    remaining, notices = sorted(ones, key=lambda i: -ones[i].sum()), []
    while remaining:
        group, covered = [], np.zeros(len(values), bool)
        for i in remaining:
            if not (covered & ones[i]).any():
                group.append(i)
                covered |= ones[i]
        claim = "are one variable: each row has a 1 in exactly one of them"
        if not covered.all():  # the first level has no column
            claim = "may be one variable: no row has a 1 in two of them"
            group = [i for i in group if ones[i].sum() * (covered & ~ones[i]).mean() >= _EXPECTED_OVERLAP]
        if len(group) > 1:
            notices.append(
                f"columns {listing(columns[i] for i in sorted(group))} {claim}; "
                "edges among them say nothing of causes, so give them as one categorical column"
            )
        remaining = [i for i in remaining[1:] if len(group) < 2 or i not in group]
    return notices
