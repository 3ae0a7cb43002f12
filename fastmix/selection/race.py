"""Which models to score, and how precisely.

A race is replayed from the start whenever more steps have finished, and stops with `Waiting` at the first wave that is
not complete. It looks only at the steps it asks for, so its course does not depend on what else has been computed.

0. Choose the noise family, if the settings leave it open.
1. *Screen* outwards from the class count a Gaussian mixture prefers and from the densest graphs. A model that could
   still matter brings in its neighbours: one class more, one fewer, one edge fewer or reversed.
   Models never reached are skipped.
2. *Refine* the selected model and its close rivals, and go on while Monte Carlo error could change the verdict or,
   once the graph is settled, the class count.
"""

from fastmix.selection.board import Board
from fastmix.selection.noise import choose_noise
from fastmix.selection.posterior import Posterior
from fastmix.selection.refining import refine
from fastmix.selection.screening import explore
from fastmix.selection.searching import explore_specific, finalists
from fastmix.selection.steps import model_key, need
from fastmix.structure.candidates import Model


def run_race(board: Board) -> Posterior:
    candidates, settings = board.candidates, board.settings
    if settings.chooses_noise:
        board.mechanism = choose_noise(board)
    one_score_each = settings.resolved_method.averages_prior_draws
    if candidates.searched:
        board.screen(finalists(board, shared=True))
    elif settings.exhaustive or one_score_each:
        board.screen((graph,) * k for k in candidates.counts for graph in candidates.graphs)
    else:
        explore(board)
    if not settings.shared_graph:
        explore_specific(board)
    if one_score_each:
        return Posterior(board.scores, candidates)
    refine(board)
    posterior = Posterior(board.scores, candidates)
    _probe_cap(board, posterior.selected)
    return posterior


def _probe_cap(board: Board, selected: Model) -> None:
    """When the most classes allowed are selected, see whether one more would have been better still."""
    counts = board.candidates.counts
    free = len(counts) > 1 or (board.settings.max_classes == 1 and board.settings.n_classes is None)
    if free and len(selected) == counts[-1] < board.n_rows:
        beyond = board.candidates.canonical(selected + selected[-1:])
        (value,) = need(board.done, [model_key("screen", beyond, board.mechanism)])
        board.beyond_cap = value["log_evidence"] - board.scores[selected].log_evidence
