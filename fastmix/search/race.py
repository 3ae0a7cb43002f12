"""The stages in which the families' models are searched and scored.

1. A quick search of each family finds out where it stands. A lone family with listed graphs, or with known
   classes, needs none.
2. Full searches follow for each family that could come near the lead.
3. The leading models of each family that is near the lead are refined.
4. A family searches again if its search error could change the graph.
"""

from collections.abc import Sequence
from math import inf

from fastmix.search.family import QUICK, Family, pruning_margin
from fastmix.search.multistart import Search
from fastmix.search.refining import refine
from fastmix.search.steps import Work, together
from fastmix.search.table import ScoreTable


def run_race(table: ScoreTable) -> Work[ScoreTable]:
    """Fill the score table by the stages above, and return it."""
    families, exhaustive = table.families, table.settings.exhaustive
    seeks_classes = table.candidates.searched and not table.candidates.knows_classes(table.candidates.n_labels)
    if not exhaustive and (len(families) > 1 or seeks_classes):
        for family in families:
            yield from _search(table, family, [QUICK])
    contenders = []
    for family in families:
        if exhaustive or not (rival := table.rival_of(family)) or family.could_compete(rival):
            contenders.append(family)
            yield from _search_in_full(table, family, refined=False)
    if table.settings.resolved_method.averages_prior_draws:
        return table
    yield from together([refine(family) for family in contenders if exhaustive or _is_near_lead(table, family)])
    for family in contenders:
        if (yield from _search_in_full(table, family, refined=True)):
            yield from refine(family)
    return table


def _search(table: ScoreTable, family: Family, numbers: Sequence[int]) -> Work[None]:
    rival = None if table.settings.exhaustive else table.rival_of(family)
    searches = [Search(family, number, rival) for number in numbers]
    yield from together(search.run() for search in searches)
    yield from family.adopt([search.fits for search in searches])


def _search_in_full(table: ScoreTable, family: Family, *, refined: bool) -> Work[bool]:
    """Make the full searches that the family asks for, and return whether there were any."""
    before = len(family.searches)
    while numbers := family.next_searches(table.posterior() if table.has_scores else None, refined):
        yield from _search(table, family, numbers)
    return len(family.searches) > before


def _is_near_lead(table: ScoreTable, family: Family) -> bool:
    own, rival = (fit.log_posterior if fit else -inf for fit in (family.leader(), table.rival_of(family)))
    return own > rival - pruning_margin(table.n_rows)
