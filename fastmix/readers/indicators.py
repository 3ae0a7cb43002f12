"""Detecting columns of 0 and 1 that encode one categorical variable, as one-hot or dummy coding does."""

from collections.abc import Sequence

import numpy as np

from fastmix.common.lists import listing
from fastmix.dataset import Levels

_EXPECTED_OVERLAP = 5  # no overlap is telling only if independent columns would share this many rows
_NAMES = (("0", "1"), ("False", "True"))


def indicator_notices(values: np.ndarray, columns: Sequence[str], levels: Sequence[Levels | None]) -> list[str]:
    """Return a notice for each set of indicator columns in ``values`` (N, d)."""
    ones = {i: values[:, i] == 1 for i, found in enumerate(levels) if found and found.names in _NAMES}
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
