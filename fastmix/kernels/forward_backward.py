"""The forward-backward pass of a hidden Markov chain. It knows only log densities by row and class."""

import numpy as np

from fastmix.kernels.compile import kernel

SKIPPED = -1  # in place of a row, at a step that has none


@kernel
def forward_backward(
    log_densities: np.ndarray, rows: np.ndarray, starts: np.ndarray, initial: np.ndarray, transitions: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Run the forward-backward algorithm on Markov chains that are laid end to end, with T steps in all.

    Parameters
    ----------
    log_densities : (N, K) the log density of each row in each class
    rows : (T,) the row at each step, or `SKIPPED`
    starts : (T,) whether a chain begins at each step
    initial : (K,) the probabilities of a chain's first class
    transitions : (K, K) [a, b] is the probability that class b follows class a. All are above 0

    Returns
    -------
    (N,) each row's log likelihood, given the earlier rows
    (N, K) in proportion to the probability of its class, given all the other rows
    (K + 1, K) the expected numbers of transitions, and in the last row those of the first classes
    """
    (n, k), n_steps = log_densities.shape, len(rows)
    predicted, ratios = np.empty((n_steps, k)), np.ones((n_steps, k))  # their product is the filtered probability
    log_likelihoods = np.empty(n)
    for t in range(n_steps):
        for b in range(k):
            predicted[t, b] = initial[b] if starts[t] else 0.0
            for a in range(0 if starts[t] else k):
                predicted[t, b] += predicted[t - 1, a] * ratios[t - 1, a] * transitions[a, b]
        if rows[t] != SKIPPED:
            top, mass = log_densities[rows[t], 0], 0.0
            for b in range(1, k):
                top = max(top, log_densities[rows[t], b])
            for b in range(k):
                ratios[t, b] = np.exp(log_densities[rows[t], b] - top)
                mass += predicted[t, b] * ratios[t, b]
            for b in range(k):
                ratios[t, b] /= mass
            log_likelihoods[rows[t]] = top + np.log(mass)

    given_others, counts = np.empty((n, k)), np.zeros((k + 1, k))
    later, onwards = np.ones(k), np.empty(k)  # the likelihoods of the rows after this step, and from it on, by class
    for t in range(n_steps - 1, -1, -1):
        for b in range(k):
            onwards[b] = ratios[t, b] * later[b]
            if rows[t] != SKIPPED:
                given_others[rows[t], b] = predicted[t, b] * later[b]
        for a in range(k):
            if starts[t]:
                counts[k, a] += predicted[t, a] * onwards[a]
                later[a] = 1.0
                continue
            later[a] = 0.0
            for b in range(k):
                counts[a, b] += predicted[t - 1, a] * ratios[t - 1, a] * transitions[a, b] * onwards[b]
                later[a] += transitions[a, b] * onwards[b]
    return log_likelihoods, given_others, counts
