"""Which classes share a variable's mechanism, and the prior over that.

For each variable the classes fall into *groups*, each with one mechanism. The prior is the Chinese restaurant process:
a partition has a weight of the product over its groups of (size - 1)!. So two classes are as likely to differ as not.
Among K, a given one stands alone with odds of 1 to K - 1. A class whose intervention names the variable has odds of
9 to 1 instead, and if it stands alone it is as likely to have lost the variable's parents as not.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import comb, factorial, lgamma, log
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from fastmix.kernels.sharing import Regressions

_TARGET_ODDS = 9


class Group(NamedTuple):
    """Classes that have one mechanism for a variable."""

    classes: tuple[int, ...]
    cut_off: bool = False  # whether an intervention has taken the variable's parents away


Groups = tuple[Group, ...]  # of one variable, sorted
Sharing = tuple[Groups, ...]  # by variable


def each_alone(classes: Iterable[int]) -> Groups:
    """Return the partition in which each class is a group of its own."""
    return tuple(Group((c,)) for c in classes)


def from_numbers(numbers: Iterable[int]) -> Groups:
    """Return the groups, given the number of each class's group. A negative one marks a class that is cut off."""
    members, cut_off = defaultdict[int, list[int]](list), list[int]()
    for c, number in enumerate(numbers):
        (cut_off if number < 0 else members[number]).append(c)
    return tuple(sorted([*(Group(tuple(own)) for own in members.values()), *(Group((c,), True) for c in cut_off)]))


def to_numbers(groups: Groups) -> list[int]:
    """Return the number of each class's group. This is the inverse of `from_numbers`."""
    numbers = {c: -1 if group.cut_off else group.classes[0] for group in groups for c in group.classes}
    return [numbers[c] for c in sorted(numbers)]


def as_sharing(numbers: Any) -> Sharing:
    """Return the sharing, given `to_numbers` of each variable's groups."""
    return tuple(map(from_numbers, numbers))


def renumbered(sharing: Sharing, order: Sequence[int]) -> Sharing:
    """Return the same sharing for the classes taken in this order."""
    return tuple(from_numbers(numbers[c] for c in order) for numbers in map(to_numbers, sharing))


def common_refinement(partitions: Sequence[Groups]) -> Groups:
    """Return the groups of classes that are together in every one of the partitions. None is cut off."""
    places = [{c: group for group in groups for c in group.classes} for groups in partitions]
    keys = [tuple(own[c] for own in places) for c in sorted(places[0])]
    return from_numbers(map(keys.index, keys))


def largest(groups: Iterable[Group]) -> Group:
    """Return the group with the most classes."""
    return max(groups, key=lambda group: len(group.classes))


def shares_any(sharing: Sharing) -> bool:
    """Return whether any two classes share any variable's mechanism."""
    return any(len(group.classes) > 1 for groups in sharing for group in groups)


@dataclass(frozen=True)
class SharingPrior:
    """The prior over which classes share each variable's mechanism, as the settings determine it."""

    chosen: bool = False  # whether the evidence chooses. If not, each class has its own mechanisms
    randomized: frozenset[int] = frozenset()  # the variables that all classes share in any case
    targets: frozenset[tuple[int, int]] = frozenset()  # a labelled class, and a variable that was acted on in it
    covariates: range = range(0)  # the columns that have no mechanism, which counts as sharing it

    @property
    def is_plain(self) -> bool:
        """Whether no mechanism can be shared or cut off, as in the paper's model."""
        return not (self.chosen or self.randomized or self.targets)

    def is_free(self, variable: int) -> bool:
        """Return whether the evidence chooses which classes share this variable."""
        return self.chosen and not self.is_common(variable)

    def is_common(self, variable: int) -> bool:
        """Return whether all classes share this variable whatever the evidence."""
        return variable in self.randomized or variable in self.covariates

    def target_odds(self, n_classes: int) -> int:
        """Return the factor on a partition's prior weight for each intervention's target that stands alone."""
        return _TARGET_ODDS * max(1, n_classes - 1)

    def log_prior(self, variable: int, groups: Groups, has_parents: bool) -> float:
        """Return the log prior probability of one variable's partition of all the classes."""
        k, n_targets = sum(len(group.classes) for group in groups), sum(i == variable for _, i in self.targets)
        n_alone = sum(len(own.classes) == 1 and (own.classes[0], variable) in self.targets for own in groups)
        value = -log(2) * n_alone * has_parents
        if not self.is_free(variable):
            return value
        odds = self.target_odds(k)
        total = sum(comb(n_targets, n) * (odds - 1) ** n * factorial(k - n) for n in range(n_targets + 1))
        return value + sum(lgamma(len(group.classes)) for group in groups) + n_alone * log(odds) - log(total)

    def regressions(self, moments: np.ndarray, classes: Sequence[int], d: int, ridge: float = 0.0) -> "Regressions":
        """Return the input of kernels/sharing.py, given the ``moments`` (K, F, F) of these ``classes``."""
        from fastmix.kernels.sharing import BY_ALL, BY_NONE, CHOSEN, Regressions

        rules = [BY_ALL if self.is_common(i) else CHOSEN if self.chosen else BY_NONE for i in range(d)]
        named = np.array([[(c, i) in self.targets for c in classes] for i in range(d)])
        return Regressions(moments, ridge, 0.0, np.array(rules), named * log(self.target_odds(len(classes))))
