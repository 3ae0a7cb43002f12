"""The sampler of graphs against a list of all of them."""

from itertools import permutations

import numpy as np
import pytest
from scipy.special import softmax

from fastmix.kernels.graph_sampler import Chain
from fastmix.kernels.graph_scores import edge_gains, gaussian_score, graph_scores
from fastmix.model.sharing import SharingPrior
from fastmix.structure.graphs import adjacency, all_graphs, equivalence_class, from_adjacency, parents
from fastmix.structure.knowledge import resolve_knowledge
from fastmix.structure.order_search import best_graph, promising_pairs, rules_of

GRAPHS = all_graphs(4)


def naive_score(classes, terms, graph):
    total = sum(terms[effect, cause] for cause, effect in graph)
    for rows in classes:
        for i in range(rows.shape[1]):
            design = np.column_stack([np.ones(len(rows)), rows[:, parents(graph, i)]])
            total -= (
                len(rows) / 2 * np.log(np.mean((rows[:, i] - design @ np.linalg.lstsq(design, rows[:, i])[0]) ** 2))
            )
            total -= (design.shape[1] + 1) / 2 * np.log(len(rows))
    return total


def score_of(classes, terms, shared=False):
    extended = [np.column_stack([np.ones(len(rows)), rows]) for rows in classes]
    moments = np.array([rows.T @ rows for rows in extended])
    return gaussian_score(SharingPrior(shared).regressions(moments, range(len(classes)), len(terms)), terms)


def made_up(rng):
    classes = [rng.normal(size=(n, 4)) @ (np.eye(4) + 0.25 * rng.normal(size=(4, 4))) for n in (12, 20)]
    return classes, rng.normal(0.7, 1, (4, 4))


def test_scores_are_those_of_least_squares_and_blind_to_direction():
    classes, terms = made_up(np.random.default_rng(0))
    dags = np.array([adjacency(graph, 4) for graph in GRAPHS])
    expected = [naive_score(classes, terms, graph) for graph in GRAPHS]
    np.testing.assert_allclose(graph_scores(score_of(classes, terms), dags), expected, atol=1e-8)
    firsts = {}
    for graph, value in zip(GRAPHS, graph_scores(score_of(classes, 0 * terms), dags), strict=True):
        assert value == pytest.approx(firsts.setdefault(equivalence_class(graph), value))


def test_a_shared_regression_favours_the_direction_in_which_it_holds():
    rng = np.random.default_rng(0)
    classes = [rng.normal([mean, 0], size=(500, 2)) @ [[1, 1], [0, 1]] for mean in (0, 2)]
    dags = np.array([adjacency(graph, 2) for graph in (((0, 1),), ((1, 0),))])
    forwards, backwards = graph_scores(score_of(classes, np.zeros((2, 2)), shared=True), dags)
    assert forwards > backwards + 3


@pytest.mark.parametrize(
    "knowledge",
    [
        None,
        {"required": ["a->b"], "outcomes": ["d"]},
        {"tiers": ["a", "c"]},
        [[-1, -1, -1, -1], [-1, -1, -1, -1], [1, -1, -1, -1], [-1, 0, -1, -1]],
    ],
)
def test_draws_follow_the_posterior_among_the_allowed_graphs(knowledge):
    rng, known = np.random.default_rng(1), resolve_knowledge(knowledge, "abcd")
    classes, terms = made_up(rng)
    allowed = [graph for graph in GRAPHS if known.allows(graph)]
    weights = softmax([naive_score(classes, terms, graph) for graph in allowed])
    drawn = Chain(rules_of(known, pairs=True)).run(score_of(classes, terms), adjacency(allowed[0], 4), 200_000, rng)
    assert {from_adjacency(dag) for dag in np.unique(drawn, axis=0)} <= set(allowed)
    expected = np.tensordot(weights, [adjacency(graph, 4) for graph in allowed], 1)
    np.testing.assert_allclose(drawn.mean(axis=0), expected, atol=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_the_search_crosses_from_a_far_graph_to_the_true_class(seed):
    rng, true = np.random.default_rng(seed), ((0, 2), (1, 2), (2, 3), (3, 5), (4, 5), (5, 6), (5, 7))
    rows = rng.normal(size=(20_000, 8))
    for cause, effect in true:
        rows[:, effect] += rng.uniform(0.5, 1) * rows[:, cause]
    score, known = score_of([rows], np.full((8, 8), -10.0)), resolve_knowledge(None, "abcdefgh")
    backwards = adjacency(true, 8).T.copy()
    searches = [(rng.permutation(8), backwards) for _ in range(20)]
    assert from_adjacency(best_graph(score, known, rules_of(known, pairs=True), backwards, searches)) == true


def test_an_edge_gains_the_difference_of_two_graphs():
    classes, terms = made_up(np.random.default_rng(2))
    graph = ((0, 1), (1, 3), (2, 3))
    gains = edge_gains(score_of(classes, terms), adjacency(graph, 4))
    for edge in permutations(range(4), 2):
        with_it, without = (naive_score(classes, terms, tuple(own)) for own in ({*graph, edge}, {*graph} - {edge}))
        assert gains[edge[::-1]] == pytest.approx(with_it - without)


def test_curves_are_scored_where_they_pay_and_more_parents_cost_what_is_asked():
    rng = np.random.default_rng(3)
    x, other = rng.normal(size=(2, 500))
    y = x**2 + rng.normal(size=500)
    rows = np.column_stack([np.ones(500), x, x**2, other, other**2, y, y**2])
    regressions = SharingPrior().regressions((rows.T @ rows)[None], [0], 3)
    score = gaussian_score(regressions, np.zeros((3, 3)), (1, 2), np.array([0, -7.0, 0]))
    gains, table = edge_gains(score, np.zeros((3, 3), bool)), [rows[:, [1, 2, 3, 5]]]
    empty, curve, line = (naive_score(table, np.zeros((4, 4)), own) for own in ((), ((0, 3), (1, 3)), ((2, 3),)))
    assert gains[2, :2] == pytest.approx([curve - empty - 7, line - empty - 7])


@pytest.mark.parametrize("seed", range(3))
def test_screened_pairs_give_the_colliders_of_more_variables_than_an_integer_has_bits(seed):
    rng, d = np.random.default_rng(seed), 90
    rows, triples = rng.normal(size=(5000, d)), rng.permutation(d).reshape(-1, 3).tolist()
    for first, second, effect in triples:
        rows[:, effect] += 0.7 * (rows[:, first] - rows[:, second])
    score, known = score_of([rows], np.full((d, d), -15.0)), resolve_knowledge(None, [*map(str, range(d))])
    empty = np.zeros((d, d), bool)
    pairs = promising_pairs(score, known, empty)
    assert pairs.mean() < 0.2
    for first, second, _ in triples:  # as the second screening would add them
        pairs[first, second] = pairs[second, first] = True
    found = best_graph(score, known, rules_of(known, pairs), empty, [(np.arange(d), empty)])
    assert {*from_adjacency(found)} == {(cause, effect) for *causes, effect in triples for cause in causes}
