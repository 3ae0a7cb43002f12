"""One survey of the curved models: a search, and then the evidence of those near the lead.

A table of many rows is searched on a sample, and a large graph with coarse curves. The best fits are then given every
shape, and more rows by stages until they have them all. Where that takes several stages, the last is the dear part. So
one survey then makes two searches, and goes on with the best fits of either.
"""

from math import inf
from typing import Any

import numpy as np

from fastmix.common.cores import spread
from fastmix.common.samples import SEARCH_ROWS, growing_sizes
from fastmix.selection.board import FINALISTS
from fastmix.selection.curves.fits import CurvedData, Fits
from fastmix.selection.curves.racing import Brief, searches_twice
from fastmix.selection.curves.scoring import report
from fastmix.selection.curves.search import Search
from fastmix.structure.candidates import Candidates
from fastmix.structure.graphs import Graph

_LATE_ROUNDS = 2  # of a full survey's climbs in the stages after the first, which has settled the terms' sds


def survey(curved: CurvedData, candidates: Candidates, brief: Brief, rng: np.random.Generator) -> dict[str, Any]:
    """The value of a step."""

    def stage(size: int) -> CurvedData:
        return curved if size == candidates.n_rows else curved.take(curved.data.sample_rows(size, rng))

    first, *later = map(stage, growing_sizes(candidates.n_rows))
    if searches_twice(candidates, brief):
        streams = map(np.random.default_rng, rng.integers(2**63, size=2))
        (search, fits), (_, other) = spread(lambda own: _search(first, candidates, brief, own), streams)
        luck = {graph: gap * candidates.n_rows / len(first.features) for graph, gap in _gaps(fits, other).items()}
        fits.absorb(other)
    else:
        (search, fits), luck = _search(first, candidates, brief, rng), {}
    for rows in later:
        # With more rows the gaps grow in proportion, so those that are plain by now will stay.
        fits = _carry(search, fits, rows, len(fits.curved.features) ** 0.5 / 2, _LATE_ROUNDS if brief.number else 1)
    return {
        "models": report(fits, brief, luck, rng),
        "edges": [[k, np.round(edges, 6).tolist()] for k, edges in search.edges.items()],
        "crowded": search.crowded,
    }


def _search(curved: CurvedData, candidates: Candidates, brief: Brief, rng: np.random.Generator) -> tuple[Search, Fits]:
    """With its fits to all of ``curved``."""
    rough = curved.coarse() if candidates.searched else curved
    if len(curved.features) > SEARCH_ROWS:
        rough, brief = rough.take(curved.data.sample_rows(SEARCH_ROWS, rng)), brief._replace(bar=None)
    search = Search(rough, candidates, brief, rng)
    fits = search.run()
    return search, fits if rough is curved else _carry(search, fits, curved, fits.reach)


def _carry(search: Search, fits: Fits, curved: CurvedData, within: float, rounds: int | None = None) -> Fits:
    leading, result = fits.leading(within, FINALISTS if search.brief.number else 1), Fits(curved, search.candidates)
    wanted = (fit for fit in fits.ranked() if search.brief.exhaustive or fit in leading or fit.model in search.turned)
    result.carry_over(wanted, rounds)
    return result


def _gaps(*both: Fits) -> dict[Graph, float]:
    """Between two searches' best for each graph that both reached."""
    tops: list[dict[Graph, float]] = [{}, {}]
    for fits, own in zip(both, tops, strict=True):
        for fit in fits.ranked():
            own[fit.model[0]] = max(own.get(fit.model[0], -inf), fits.paid(fit))
    return {graph: abs(top - tops[1][graph]) for graph, top in tops[0].items() if graph in tops[1]}
