"""The probability that a variable's mechanism differs in a class, given the selected graph and the classes."""

import numpy as np

from fastmix.common.cores import spread
from fastmix.model.mechanisms.base import CURVED_FAMILY
from fastmix.model.mechanisms.curved import Continuous
from fastmix.results.result import Classes
from fastmix.results.selected import Selected
from fastmix.structure.graphs import parents


def change_probabilities(selected: Selected, classes: Classes) -> np.ndarray:
    """Return (K, d) the probability that each of the reported ``classes`` is outside a variable's common group.

    Where nothing may be shared, all classes but the first differ.
    """
    k, d = len(classes.graphs), selected.table.candidates.n_variables
    if k == 1 or selected.table.candidates.sharing.is_plain:
        return np.repeat(np.arange(k)[:, None] > 0, d, axis=1).astype(float)
    scores = selected.steps.additive.scores_on_sample(classes.memberships, classes.sharing)
    is_annealed = selected.score.family != CURVED_FAMILY
    mechanisms = [Continuous(False)] * d if is_annealed else selected.fitted.optimum(selected.score).mechanisms

    def of_variable(i: int) -> np.ndarray:
        causes = parents(classes.graphs[0], i)
        if any(has_others := [parents(graph, i) != causes for graph in classes.graphs]):
            return np.array(has_others, float)
        partitioner = scores.partitioner(i, causes, mechanisms[i])
        groups = partitioner.improve(scores.quick_groups(i, causes)) if is_annealed else classes.sharing[i]
        return partitioner.change_probabilities(groups)

    return np.column_stack(spread(of_variable, range(d)))
