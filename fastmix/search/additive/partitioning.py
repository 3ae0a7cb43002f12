"""The partition of the classes into groups that share one variable's mechanism, chosen by that mechanism's evidence.

The quick scores (gaussian_scores.py) propose a partition. They see only means and a constant spread, so each class is
then tried alone and in the *common* group, the one that most classes are in.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastmix.common.logweights import normalize
from fastmix.model.sharing import Group, Groups, SharingPrior

_SMALL_PART = 0.2  # of a group's rows, below which a class hardly moves the group's fit


class Partitioner(NamedTuple):
    """A greedy search over the partitions for one variable, given its parents and the classes."""

    prior: SharingPrior
    variable: int
    has_parents: bool
    sizes: np.ndarray  # (K,) rows
    log_evidence: Callable[[Group], float]
    log_likelihood: Callable[[Group, int], float]  # of one class's rows, at the mode of its group

    def improve(self, groups: Groups) -> Groups:
        """Move each class in turn to its best place, and return the new partition."""
        for c in range(len(self.sizes)):
            places = self._places(groups, c)
            groups = max(places, key=places.__getitem__)
        return groups

    def common(self, groups: Groups) -> Group:
        """Return the group with the most classes. Ties go to one that was not acted on, and then to the most rows."""

        def rank(group: Group) -> tuple[int, bool, float]:
            return len(group.classes), not self._is_target(group.classes[0]), self.sizes[[*group.classes]].sum()

        return max(groups, key=rank)

    def change_probabilities(self, groups: Groups) -> np.ndarray:
        """Return (K,) the probability that each class is not in the common group, given where the others are."""

        def probability(c: int) -> float:
            places = self._places(groups, c)
            return float(normalize([*places.values()]) @ [c not in self.common(own).classes for own in places])

        return np.minimum([probability(c) for c in range(len(self.sizes))], 1)

    def _is_target(self, c: int) -> bool:
        return (c, self.variable) in self.prior.targets

    def _places(self, groups: Groups, c: int) -> dict[Groups, float]:
        """Return the partitions with class c moved or left in place, and their log posteriors up to a constant."""
        home = next(group for group in groups if c in group.classes)
        rest = tuple(other for other in home.classes if other != c)
        others = [group for group in groups if group != home] + [Group(rest)] * bool(rest)
        result = {groups: 0.0}
        if not self.prior.is_common(self.variable):
            for cut_off in (False, True)[: 1 + (self.has_parents and self._is_target(c))]:
                if (alone := Group((c,), cut_off)) != home:
                    result[tuple(sorted([*others, alone]))] = self.log_evidence(alone) - self._part(home, c)
        open_groups = [group for group in others if not group.cut_off]
        if open_groups and self.prior.is_free(self.variable):
            common = self.common(tuple(open_groups))
            if (joined := Group(tuple(sorted([*common.classes, c])))) != home:
                partition = tuple(sorted([joined, *(group for group in others if group != common)]))
                result[partition] = self.log_evidence(joined) - self.log_evidence(common) - self._part(home, c)
        gains = {own: gain for own, gain in result.items() if not np.isnan(gain)}  # a fit that fails shows nothing
        return {
            own: float(np.nan_to_num(gain)) + self.prior.log_prior(self.variable, own, self.has_parents)
            for own, gain in gains.items()
        }

    def _part(self, group: Group, c: int) -> float:
        """Return what class c adds to the log evidence of its group."""
        if not (rest := tuple(other for other in group.classes if other != c)):
            return self.log_evidence(group)
        if self.sizes[c] < _SMALL_PART * self.sizes[[*group.classes]].sum():
            return self.log_likelihood(group, c)
        return self.log_evidence(group) - self.log_evidence(Group(rest))
