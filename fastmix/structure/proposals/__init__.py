"""Proposing graphs for given classes, where they are too many to list. docs/method/search.md describes the method.

exploring.py ranks graphs by any local scores (scores.py, dags.py), and serves every mechanism. The other files supply
the linear family's classes by EM, as annealing would be too slow for that. What is proposed is then scored by search/.
"""

from fastmix.structure.proposals.proposal import Proposal, class_scores, search

__all__ = ["Proposal", "class_scores", "search"]
