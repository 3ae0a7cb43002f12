"""The quick choice of the classes that share a regression, against least squares on every partition."""

import math

import numpy as np
import pytest

from fastmix.kernels.graph_scores import best_groups
from fastmix.model.sharing import Group, SharingPrior, each_alone, from_numbers


def partitions(k):
    numbers = [[0]]
    for _ in range(k - 1):
        numbers = [[*own, group] for own in numbers for group in range(max(own) + 2)]
    return [from_numbers(own) for own in numbers]


def bic(rows, causes):
    design = np.column_stack([np.ones(len(rows)), rows[:, causes]])
    residuals = rows[:, -1] - design @ np.linalg.lstsq(design, rows[:, -1])[0]
    return -len(rows) / 2 * np.log(np.mean(residuals**2)) - (len(causes) + 2) / 2 * np.log(len(rows))


def naive_score(classes, groups, targets):
    total = 0.0
    for group in groups:
        rows = np.vstack([classes[c] for c in group.classes])
        if len(group.classes) == 1 and group.classes[0] in targets:
            total += np.logaddexp(bic(rows, [0, 1]), bic(rows, [])) + math.log(9 * (len(classes) - 1) / 2)
        else:
            total += bic(rows, [0, 1]) + math.lgamma(len(group.classes))
    return total


def made_up(rng, kinds):
    """Classes of one kind have one regression for the last of three columns. In kind 0 it has no slopes."""
    lines = rng.normal(0, 2, (1 + max(kinds), 3))
    lines[0, 1:], classes = 0, []
    for kind in kinds:
        rows = rng.normal(rng.normal(size=3), size=(rng.integers(200, 400), 3))
        rows[:, 2] = lines[kind, 0] + rows[:, :2] @ lines[kind, 1:] + rng.normal(size=len(rows))
        classes.append(rows)
    return classes


def best(classes, prior, ridge=0.0):
    extended = [np.column_stack([np.ones(len(rows)), rows]) for rows in classes]
    regressions = prior.regressions(np.array([rows.T @ rows for rows in extended]), range(len(classes)), 3, ridge)
    score, numbers = best_groups(regressions, 2, np.array([True, True, False]), 1)
    return score, from_numbers(numbers)


@pytest.mark.parametrize("kinds", [(1,), (1, 1), (1, 2), (1, 2, 1), (1, 1, 1, 2, 3), (1, 2, 1, 2), (1, 2, 3, 4)])
@pytest.mark.parametrize("seed", range(3))
def test_the_best_partition_is_found_and_scored_by_bic(kinds, seed):
    classes = made_up(np.random.default_rng(seed), kinds)
    score, groups = best(classes, SharingPrior(chosen=True))
    assert score == pytest.approx(naive_score(classes, groups, ()))
    assert groups == max(partitions(len(kinds)), key=lambda own: naive_score(classes, own, ())) == from_numbers(kinds)


def test_a_target_may_lose_its_parents_only_change_or_stay_as_it_was():
    classes = made_up(np.random.default_rng(0), (1, 0, 2, 1, 1))
    score, groups = best(classes, SharingPrior(True, targets=frozenset({(1, 2), (2, 2), (3, 2)})))
    assert groups == (Group((0, 3, 4)), Group((1,), cut_off=True), Group((2,)))
    assert score == pytest.approx(naive_score(classes, groups, (1, 2, 3)))


def test_the_rules_overrule_the_data():
    alike, apart = (made_up(np.random.default_rng(0), kinds) for kinds in ((1, 1, 1), (1, 2, 3)))
    assert best(alike, SharingPrior()) == (
        pytest.approx(naive_score(alike, each_alone(range(3)), ())),
        each_alone(range(3)),
    )
    together = (Group((0, 1, 2)),)
    assert best(apart, SharingPrior(True, frozenset({2}))) == (
        pytest.approx(naive_score(apart, together, ())),
        together,
    )


def test_a_ridge_gives_occams_factor_for_the_slopes():
    (rows,) = made_up(np.random.default_rng(0), (1,))
    scatter, n = len(rows) * np.cov(rows.T, bias=True) + 0.1 * np.eye(3), len(rows)
    occam = np.linalg.slogdet(scatter[:2, :2] / 0.1)[1] / 2 + np.log(n)
    assert best([rows], SharingPrior(), 0.1)[0] == pytest.approx(
        n / 2 * np.log(n * np.linalg.inv(scatter)[2, 2]) - occam
    )


@pytest.mark.parametrize("k", [1, 2, 5])
@pytest.mark.parametrize("n_targets", [0, 1, 2])
@pytest.mark.parametrize("has_parents", [False, True])
def test_the_prior_over_partitions_adds_up_to_one(k, n_targets, has_parents):
    prior, total = SharingPrior(True, targets=frozenset((c, 0) for c in range(min(k, n_targets)))), 0.0
    for groups in partitions(k):
        n_alone = sum(len(own.classes) == 1 and (own.classes[0], 0) in prior.targets for own in groups)
        total += (1 + has_parents) ** n_alone * math.exp(prior.log_prior(0, groups, has_parents))
    assert total == pytest.approx(1)
