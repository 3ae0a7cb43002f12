"""The scores of all the families in one analysis."""

from math import nan

import numpy as np

from fastmix.model.mechanisms.base import CURVED_FAMILY, LINEAR_FAMILY
from fastmix.posterior.bayes import Posterior
from fastmix.search.additive.family import AdditiveFamily
from fastmix.search.family import Family, Fit
from fastmix.search.linear.family import LinearFamily
from fastmix.settings import Settings
from fastmix.structure.candidates import Candidates
from fastmix.structure.graphs import adjacency

_DISPUTED = 1e-3  # of an edge's probability that another family holds against the selected graph


class ScoreTable:
    """The families that race on one data set, each with the scores of its models."""

    def __init__(self, candidates: Candidates, settings: Settings) -> None:
        self.candidates, self.settings, self.n_rows = candidates, settings, candidates.n_rows
        self.linear, self.additive = LinearFamily(candidates, settings), AdditiveFamily(candidates, settings)
        self._by_name: dict[str, Family] = {family.name: family for family in (self.linear, self.additive)}
        names = {CURVED_FAMILY}  # its mechanisms can also be straight
        if candidates.can_anneal:
            may_share = candidates.sharing.chosen and candidates.counts[-1] > 1
            names = {*settings.families} | (names if may_share else set())
        self.families = [self._by_name[name] for name in (LINEAR_FAMILY, CURVED_FAMILY) if name in names]

    @property
    def has_scores(self) -> bool:
        return any(family.scores() for family in self.families)

    def posterior(self) -> Posterior:
        """Return the posterior over the models of all the families, by Bayes' rule."""
        return Posterior.of([score for family in self.families for score in family.allowed_scores()], self.candidates)

    def rival_of(self, family: Family) -> Fit | None:
        """Return the best model of the families other than this one."""
        leaders = filter(None, (other.leader() for other in self.families if other is not family))
        return max(leaders, key=lambda fit: fit.log_posterior, default=None)

    def is_approximate(self, posterior: Posterior) -> bool:
        """Whether graphs that matter may have been left out."""
        family = self._by_name[posterior.scores[posterior.selected].family]
        return self.candidates.searched or family.crowded or bool(self.linear.edge_probabilities)

    def beyond_cap(self, posterior: Posterior) -> float:
        """Return what one class more than is allowed would gain in log posterior.

        It is NaN unless the selected model has the most classes allowed and one more was tried.
        """
        selected, candidates = posterior.selected, self.candidates
        if len(selected) < candidates.counts[-1]:
            return nan
        scores = (score for family in self.families for score in family.scores().values())
        beyond = (
            score.log_evidence + candidates.log_prior(score.model)
            for score in scores
            if len(score.model) > len(selected)
        )
        return max(beyond, default=nan) - posterior.scores[selected].log_evidence - candidates.log_prior(selected)

    def edge_probabilities(self, posterior: Posterior) -> np.ndarray:
        """Return the (d, d) probabilities of the edges j -> i under the posterior, with no allowance for misfit.

        A linear search scores only a few graphs. So a pair on which those all agree keeps the probability that it had
        among the many graphs that were proposed.
        """
        edges, selected = posterior.edges(), posterior.selected
        family, shared = self.linear, len(set(selected)) == 1
        proposed = {k: own for (k, kind), own in family.edge_probabilities.items() if kind == shared}
        if not (self.candidates.searched and proposed and posterior.scores[selected].family == LINEAR_FAMILY):
            return edges
        graphs = {graph for score in family.allowed_scores() for graph in score.model}
        disputed = np.ptp([adjacency(graph, len(edges)) * 1 for graph in graphs], axis=0) > 0
        disputed |= np.abs(edges - adjacency(selected[0], len(edges))) > _DISPUTED
        return np.where(disputed | disputed.T, edges, proposed[min(proposed, key=lambda k: abs(k - len(selected)))])
