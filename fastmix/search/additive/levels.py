"""The levels of fidelity that lead from a search's rough fits to full fits on all the rows.

A table of many rows is searched on a sample, and three or more variables with coarse splines. A table with gaps is
searched with coarse splines too, on one imputation. The best fits then get every spline term and every completion of
the gaps, and more rows by stages until they have all.
"""

from typing import NamedTuple

from fastmix.common.samples import SEARCH_ROWS, growing_sizes
from fastmix.search.family import Fit, Fits
from fastmix.structure.candidates import Candidates


class Level(NamedTuple):
    """The fidelity of a fit: how many rows it has, and whether its splines are coarse."""

    n_rows: int
    coarse: bool = False
    sample: int = 0  # which sample of so many rows


def search_level(candidates: Candidates, number: int) -> Level:
    """Return the level at which the search of this number works. Each search has a sample of its own."""
    n_rows = min(candidates.n_rows, SEARCH_ROWS)
    is_coarse = candidates.d > 2 or candidates.searched or candidates.has_gaps
    return Level(n_rows, is_coarse, number if n_rows < candidates.n_rows else 0)


def stages(candidates: Candidates) -> list[Level]:
    """Return the levels that all searches go through afterwards. The last has all the rows."""
    return [Level(n_rows) for n_rows in growing_sizes(candidates.n_rows)]


def leading(fits: Fits, within: float, most: int, *, with_rivals: bool) -> list[Fit]:
    """Return the fits that go on to the next level, the best first: those near the lead, and those the verdict needs.

    Unless rival graphs are needed, a class count brings only its best.
    """
    candidates, (best, *others) = fits.candidates, fits.ranked()
    near = [fit for fit in others if fit.log_posterior > best.log_posterior - within]
    wanted = [best, *(fit for fit in near if with_rivals or fit is fits.ranked(len(fit.model))[0])][:most]
    wanted += [fit for fit in others if fit.model[0] != best.model[0]][:1]
    wanted += fits.ranked(len(best.model) + 1)[: len(best.model) == candidates.counts[-1]]
    if with_rivals and candidates.kinds and len(set(best.model)) == 1:
        graphs = set(candidates.equivalent_graphs(best.model[0]))
        wanted += [fit for fit in fits.ranked(len(best.model)) if graphs.issuperset(fit.model)]
    return sorted(dict.fromkeys(wanted), key=lambda fit: -fit.log_posterior)
