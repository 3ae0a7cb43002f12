"""Graph search for more variables than can be enumerated. docs/search.md describes the method."""

from fastmix.search.dags import log_graph_prior
from fastmix.search.proposal import Proposal, class_scores, search

__all__ = ["Proposal", "class_scores", "log_graph_prior", "search"]
