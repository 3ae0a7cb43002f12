"""Which models to score, and how precisely.

A race is replayed from the start whenever more steps have finished, and stops with `Waiting` at the first wave that is
not complete. It looks only at the steps it asks for, so its course does not depend on what else has been computed.

0. Choose the noise family of the linear models, if the settings leave it open.
1. *Screen* those outwards from the class count a Gaussian mixture prefers and from the densest graphs. A model that
   could still matter brings in its neighbours: one class more, one fewer, one edge fewer or reversed.
   Models never reached are skipped. A search among many graphs ends early if the curves outrun it.
2. *Survey* the curved models: once quickly, and twice in full if they come near the linear ones.
3. *Refine* the best linear model and its close rivals, unless the curves have left them far behind. Go on while Monte
   Carlo error could change the verdict or, once the graph is settled, the class count. If runs disagree, start
   each leading graph from the best classes of any.
4. Survey again if the curved models' error could change the graph.

A table with a discrete column has only surveys, which then try straight mechanisms as well as curved ones.
"""

from math import nan

from fastmix.selection.board import Board
from fastmix.selection.crossing import share_luck, shed_classes
from fastmix.selection.curves.racing import confirm_curves, curved_height, race_curves, scout
from fastmix.selection.noise import choose_noise
from fastmix.selection.posterior import Posterior
from fastmix.selection.refining import refine
from fastmix.selection.screening import explore
from fastmix.selection.searching import explore_specific, finalists, front_runner
from fastmix.selection.steps import model_key, need

_GAINS_TO_COME = 3  # all further classes together, as a multiple of the last one: each gains less than the one before


def run_race(board: Board) -> Posterior:
    settings = board.settings
    if "linear" in board.families:
        _screen_linear(board)
    if settings.resolved_method.averages_prior_draws:
        return board.posterior()
    brief = race_curves(board) if "curved" in board.families else None
    if board.scores and (settings.exhaustive or max(board.heights.values()) > curved_height(board) - board.reach):
        refine(board)
        if board.is_long:
            shed_classes(board)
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
        if "curved" in board.families and settings.shared_graph and not settings.exhaustive and _is_outrun(board):
            return
        board.screen(finalists(board, shared=True))
    elif settings.exhaustive or settings.resolved_method.averages_prior_draws:
        board.screen((graph,) * k for k in candidates.counts for graph in candidates.graphs)
    else:
        explore(board)
    if not settings.shared_graph:
        explore_specific(board)


def _is_outrun(board: Board) -> bool:
    """Whether a quick look at the curves leaves the first searches too far behind for more to be worth their cost."""
    model, gain = front_runner(board)
    board.screen([model])
    scout(board)
    return curved_height(board) > board.heights[model] + _GAINS_TO_COME * gain + board.reach


def _probe_cap(board: Board, posterior: Posterior) -> None:
    """When the most classes allowed are selected, see whether one more would have been better still."""
    selected = posterior.selected
    if not board.probes_cap or len(selected) < board.candidates.counts[-1]:
        return
    beyond, rivals = board.candidates.canonical(selected + selected[-1:]), []
    if board.scores:
        (value,) = need(board.done, [model_key(board.kind("screen"), beyond, board.mechanism)])
        rivals.append(value["log_evidence"])
    if beyond in board.curved:
        rivals.append(board.curved[beyond].log_evidence)
    board.beyond_cap = max(rivals, default=nan) - posterior.scores[selected].log_evidence
