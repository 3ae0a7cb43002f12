"""Graph search for more variables than can be enumerated. docs/search.md describes the method."""

from fastmix.search.dags import MAX_VARIABLES, log_graph_prior
from fastmix.search.proposal import Proposal, class_scores, search

__all__ = ["MAX_VARIABLES", "Proposal", "class_scores", "log_graph_prior", "search"]
