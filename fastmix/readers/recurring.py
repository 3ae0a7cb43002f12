"""Telling a header from data in a table of words. With no numbers to go by, data is what recurs in its column."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from fastmix.readers.cells import is_word

Recurring = Mapping[int, Collection[str]]  # the levels of each column, by position

_LEAST_WORDS = 0.05  # a fraction of a column's cells. Fewer words than that are errors among numbers


def recurring_levels(rows: Sequence[list[str]], width: int) -> dict[int, set[str]]:
    """Find the columns of few words among a table's first rows, and return the cells that recur in each."""
    rows = [cells for cells in rows if len(cells) == width]
    distinct_rows, result = set(map(tuple, rows)), {}
    for i, column in enumerate(zip(*rows, strict=True)):
        counts = Counter(cell for cell in column if cell)
        varied = Counter(cells[i] for cells in distinct_rows)  # a repeated header recurs too, but always in one row
        levels = {cell for cell, n in counts.items() if varied[cell] > 1 or n > max(2, len(rows) / 8)}
        n_levels, n_words = (sum(counts[cell] for cell in some) for some in (levels, filter(is_word, levels)))
        if n_levels > counts.total() / 2 and n_words > _LEAST_WORDS * counts.total():
            result[i] = levels
    return result


def n_recurring(cells: Sequence[str], levels: Recurring) -> int:
    """Count the cells of a row that are levels of their columns."""
    return sum(cells[i].strip() in words for i, words in levels.items() if i < len(cells))
