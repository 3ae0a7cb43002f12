"""Graph search for more variables than can be enumerated. docs/search.md describes the method."""

from fastmix.structure.search.proposal import Proposal, class_scores, search

__all__ = ["Proposal", "class_scores", "search"]
