"""Which models to score, and how precisely.

A race is replayed from the start whenever more steps have finished, and stops with `Waiting` at the first wave that is
not complete. It looks only at the steps it asks for, so its course does not depend on what else has been computed.

0. Choose the noise family of the linear models, if the settings leave it open.
1. *Screen* those outwards from the class count a Gaussian mixture prefers and from the densest graphs. A model that
   could still matter brings in its neighbours: one class more, one fewer, one edge fewer or reversed.
   Models never reached are skipped.
2. *Survey* the curved models: once quickly, and twice in full if they come near the linear ones.
3. *Refine* the best linear model and its close rivals, unless the curves have left them far behind. Go on while Monte
   Carlo error could change the verdict or, once the graph is settled, the class count. If runs disagree, start
   each leading graph from the best classes of any.
4. Survey again if the curved models' error could change the graph.

A table with a discrete column has only surveys, which then try straight mechanisms as well as curved ones.
"""

from math import nan

from fastmix.selection.board import Board
from fastmix.selection.crossing import share_luck
from fastmix.selection.curves.racing import confirm_curves, curved_height, race_curves
from fastmix.selection.noise import choose_noise
from fastmix.selection.posterior import Posterior
from fastmix.selection.refining import refine
from fastmix.selection.screening import explore
from fastmix.selection.searching import explore_specific, finalists
from fastmix.selection.steps import model_key, need


def run_race(board: Board) -> Posterior:
    settings = board.settings
    if "linear" in board.families:
        _screen_linear(board)
    if settings.resolved_method.averages_prior_draws:
        return board.posterior()
    brief = race_curves(board) if "curved" in board.families else None
    if board.scores and (settings.exhaustive or max(board.heights.values()) > curved_height(board) - board.reach):
        refine(board)
        share_luck(board)
    if brief:
        confirm_curves(board, brief)
    _probe_cap(board, board.posterior().widened())
    return board.posterior()


def _screen_linear(board: Board) -> None:
    candidates, settings = board.candidates, board.settings
    if settings.chooses_noise:
        board.mechanism = choose_noise(board)
    if candidates.searched:
        board.screen(finalists(board, shared=True))
    elif settings.exhaustive or settings.resolved_method.averages_prior_draws:
        board.screen((graph,) * k for k in candidates.counts for graph in candidates.graphs)
    else:
        explore(board)
    if not settings.shared_graph:
        explore_specific(board)


def _probe_cap(board: Board, posterior: Posterior) -> None:
    """When the most classes allowed are selected, see whether one more would have been better still."""
    selected = posterior.selected
    if not board.probes_cap or len(selected) < board.candidates.counts[-1]:
        return
    beyond, rivals = board.candidates.canonical(selected + selected[-1:]), []
    if board.scores:
        rivals += [value["log_evidence"] for value in need(board.done, [model_key("screen", beyond, board.mechanism)])]
    if beyond in board.curved:
        rivals.append(board.curved[beyond].log_evidence)
    board.beyond_cap = max(rivals, default=nan) - posterior.scores[selected].log_evidence
