"""A model's mode, put together from the fits of single variables, which other graphs can use too.

If every row's class is known, or there is only one, the evidence is a product: of each block on its own rows, and of
the classes' weights. The local fits are then the mode itself.
"""

import numpy as np
from scipy.special import log_softmax

from fastmix.common.cores import spread
from fastmix.common.logweights import log_mean
from fastmix.inference.smooth.modes import Mode
from fastmix.model.layout import AdditiveLayout, Block
from fastmix.search.additive.local_scores import LocalScores


def assembled_mode(layout: AdditiveLayout, scores: LocalScores) -> Mode:
    """Return the layout's mode from the local fits in ``scores``, which has the same rows with certain classes."""

    def fit(block: Block) -> tuple[Mode, float]:
        return scores.mode(block.node.variable, block.node.parents, block.mechanism, block.classes)

    modes, constants = zip(*spread(fit, [block for block in layout.blocks if block.sums]), strict=True)
    weights = _mode_of_weights(layout)
    return Mode(
        np.concatenate([*(mode.theta[:-1] for mode in modes), weights.theta]),
        np.concatenate([mode.sds for mode in (*modes, weights)]),
        float(sum(mode.log_evidence for mode in (*modes, weights)) - sum(constants) + layout.log_constant),
    )


def _mode_of_weights(layout: AdditiveLayout) -> Mode:
    """Return the mode of the class weights, which are the layout's last term if there are several classes."""
    if layout.n_classes == 1:
        return Mode(np.zeros(1), np.zeros(0), 0.0)
    counts, sds = np.bincount(layout.mixing.known, layout.mixing.weights), layout.terms[-1].sds
    log_weights = np.log(counts) - np.log(counts).mean()
    by_sd = np.array([_log_evidence_of_weights(counts, log_weights, sd) for sd in sds])
    return Mode(log_weights, sds[[by_sd.argmax()]], float(log_mean(by_sd, axis=0)))


def _log_evidence_of_weights(counts: np.ndarray, log_weights: np.ndarray, sd: float) -> float:
    """Return the Laplace log evidence of the class counts, around ``log_weights``, if their prior has this sd."""
    information = np.diag(counts) - np.outer(counts, counts) / counts.sum()
    widened = np.eye(len(counts)) + sd**2 * information
    distance = log_weights @ information @ np.linalg.solve(widened, log_weights)
    return float(counts @ log_softmax(log_weights) - (np.linalg.slogdet(widened)[1] + distance) / 2)
