"""What an analysis of one data set concludes. Matrices follow lingam: [i, j] is about the edge j -> i."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fastmix import __version__
from fastmix.effects.draws import PosteriorDraws
from fastmix.model.design import Design
from fastmix.model.mixture import FittedMixture
from fastmix.model.sharing import Sharing, each_alone
from fastmix.settings import RULES_VERSION
from fastmix.structure.graphs import Edge, Graph


@dataclass(frozen=True)
class ModelEvidence:
    """One row of the evidence table. Numbers that were not computed are NaN."""

    graph: str
    n_classes: int
    log_evidence: float  # in nats, for the data in the user's units
    se: float
    probability: float  # of this graph and class count: as reported, allowing for errors and misfit
    status: str  # "refined", "screened" (a cheap estimate, larger error), "skipped" or "fitted" (no evidence: ICA)
    seconds: float
    mechanism: str | None = None  # the family of the figures above: the better of those scored
    log_evidence_linear: float = float("nan")
    log_evidence_curved: float = float("nan")
    log_evidence_hidden: float = float("nan")  # with a hidden cause as well; only for a table of two columns
    log_prior: float = float("nan")
    posterior: float = float("nan")  # the softmax of log_evidence + log_prior
    covariate_edges: str | None = None  # of a series or a panel: those from the past, a trend and the like


@dataclass(frozen=True, eq=False)
class Interval:
    """Posterior medians with central 95% credible limits. The limits are NaN for methods without a posterior."""

    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True, eq=False)
class Classes:
    """The classes given the selected model, in the user's units: labelled classes first, then by falling weight."""

    graphs: tuple[Graph, ...]  # one a class
    mixture: FittedMixture  # the point estimate
    weights: Interval  # (K,)
    coefficients: Interval  # (K, d, d)
    total_effects: Interval  # (K, d, d)
    population_effects: Interval  # (d, d): total effects averaged over the classes by weight
    memberships: np.ndarray  # (N, K)
    shared: Sharing = ()  # empty if no class shares a mechanism
    coupled: np.ndarray | None = None  # (K, K) the `transitions`, unless the rows get their classes independently

    @property
    def transitions(self) -> np.ndarray:
        """The (K, K) probabilities that a row of class a is followed in its unit by one of class b."""
        return np.tile(self.mixture.weights, (len(self.graphs), 1)) if self.coupled is None else self.coupled

    @property
    def sharing(self) -> Sharing:
        """The groups of classes that have one mechanism, for each variable."""
        return self.shared or (each_alone(range(len(self.graphs))),) * self.mixture.means.shape[1]


@dataclass(frozen=True)
class Reason:
    """One reason why a verdict is undecided, or why an effect is in doubt: a short code, and a message in words."""

    code: str  # docs/method/verdict.md lists them
    message: str


@dataclass(frozen=True)
class EdgeVerdict:
    """The verdict on one edge of the selected graph. The edge is decided if there is no reason against it."""

    reasons: tuple[Reason, ...]
    hidden_cause_probability: float = float("nan")  # that a hidden cause acts on both its ends; NaN if not weighed
    robust_probability: float = float("nan")  # that the edge is there, if hidden causes are allowed for
    sampled: bool = False  # whether those two rest on a sample of a long table
    basis: str | None = None  # what its direction rests on
    link_checked: bool = False  # whether the checks leave its link standing, whichever way that points


class Unfolded(NamedTuple):
    """A series or a panel as it was analysed; see folding.py."""

    design: Design
    result: "Result"  # whose matrices, graphs and rows are those of the design's table
    n_lags: int  # the longest that was given, or else selected


@dataclass(frozen=True, eq=False)
class Result:
    """All that one analysis concludes. The estimator's attributes, the tables and the reports are made from it."""

    columns: tuple[str, ...]
    method: str
    prior: str  # "unit-free", "paper", or "none" for the ICA methods
    noise: str
    evidence: tuple[ModelEvidence, ...]
    graph: str  # the selected graph: the most probable of listed ones, or the consensus of searched ones
    n_classes: int  # the most probable class count for that graph
    probability: float  # of that graph; NaN for methods without a posterior
    top_graph: str  # with top_n_classes, the single model of largest evidence: the paper's rule
    top_n_classes: int
    graph_probabilities: dict[str, float]  # the selected graph first, and then the most probable
    class_count_probabilities: dict[int, float]
    edge_probabilities: np.ndarray  # (d, d)
    approximate: bool  # true when the probabilities rest on a search and not on every candidate graph
    causal_order: tuple[int, ...]
    classes: Classes
    reasons: tuple[Reason, ...]
    warnings: tuple[str, ...] = ()  # the data set's warnings, then the analysis's own
    checks: dict[str, float] = field(default_factory=dict)  # the model checks, named as in `selections`
    log_bayes_factor_shared: float = float("nan")  # one shared graph against class-specific ones, if both were scored
    mechanism: str = "linear"  # of the selected model
    curved_probability: float = float("nan")  # of all curved models together, if both families raced
    hidden_causes: str = "ignore"
    edge_verdicts: Mapping[Edge, EdgeVerdict] | None = None  # if None, each edge has the verdict of the whole
    draws: PosteriorDraws | None = None  # over all the models; None for methods without a posterior
    shared_mechanisms: str = "none"
    randomized: tuple[str, ...] = ()  # columns
    changes: np.ndarray | None = None  # (K, d) that a class's mechanism is not the common one; None if not weighed
    rules_version: int | None = RULES_VERSION  # with the release, what concluded it
    fastmix_version: str | None = __version__
    # (d, d) whether prior knowledge lets j act on i; None if the model is taken to be true, as a published one is
    possible_paths: np.ndarray | None = None
    column_doubts: Mapping[int, tuple[Reason, ...]] = field(default_factory=dict)  # of the fit, whatever their edges
    unfolded: Unfolded | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Load a pickle. One from an earlier release does not say which rules concluded it."""
        vars(self).update({"rules_version": None, "fastmix_version": None, "column_doubts": {}} | state)

    @property
    def verdict(self) -> str:
        """The verdict on the whole graph: "decided" unless there is a reason against it."""
        return "undecided" if self.reasons else "decided"

    def edge_verdict(self, edge: Edge) -> EdgeVerdict:
        """Return the verdict on an edge of the selected graph."""
        return EdgeVerdict(self.reasons) if self.edge_verdicts is None else self.edge_verdicts[edge]
