"""The sampler of graphs against a list of all of them."""

import numpy as np
import pytest
from scipy.special import softmax

from fastmix.kernels.graph_sampler import Rules, gaussian_score, graph_scores, sample_graphs
from fastmix.model.sharing import SharingPrior
from fastmix.structure.graphs import adjacency, all_graphs, equivalence_class, parents
from fastmix.structure.knowledge import resolve_knowledge
from fastmix.structure.proposals.dags import from_graph, to_graph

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


def rules_of(known):
    masks = known.required, ~known.required & ~known.forbidden, known.required_ancestors, known.forbidden_paths
    return Rules(*(mask @ (1 << np.arange(len(mask))) for mask in masks))


def test_scores_are_those_of_least_squares_and_blind_to_direction():
    classes, terms = made_up(np.random.default_rng(0))
    dags = np.array([from_graph(graph, 4) for graph in GRAPHS])
    expected = [naive_score(classes, terms, graph) for graph in GRAPHS]
    np.testing.assert_allclose(graph_scores(score_of(classes, terms), dags), expected, atol=1e-8)
    firsts = {}
    for graph, value in zip(GRAPHS, graph_scores(score_of(classes, 0 * terms), dags), strict=True):
        assert value == pytest.approx(firsts.setdefault(equivalence_class(graph), value))


def test_a_shared_regression_favours_the_direction_in_which_it_holds():
    rng = np.random.default_rng(0)
    classes = [rng.normal([mean, 0], size=(500, 2)) @ [[1, 1], [0, 1]] for mean in (0, 2)]
    dags = np.array([from_graph(graph, 2) for graph in (((0, 1),), ((1, 0),))])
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
    start, order, uniforms = np.array(from_graph(allowed[0], 4)), np.arange(4)[None], rng.random((200_000, 4, 4))
    drawn = sample_graphs(score_of(classes, terms), rules_of(known), start, order, uniforms)
    assert {to_graph(dag) for dag in np.unique(drawn, axis=0).tolist()} <= set(allowed)
    expected = np.tensordot(weights, [adjacency(graph, 4) for graph in allowed], 1)
    np.testing.assert_allclose((drawn[:, :, None] >> np.arange(4) & 1).mean(axis=0), expected, atol=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_the_search_crosses_from_a_far_graph_to_the_true_class(seed):
    rng, true = np.random.default_rng(seed), ((0, 2), (1, 2), (2, 3), (3, 5), (4, 5), (5, 6), (5, 7))
    rows = rng.normal(size=(20_000, 8))
    for cause, effect in true:
        rows[:, effect] += rng.uniform(0.5, 1) * rows[:, cause]
    score, rules = score_of([rows], np.full((8, 8), -10.0)), rules_of(resolve_knowledge(None, "abcdefgh"))
    backwards, orders = from_graph(tuple(edge[::-1] for edge in true), 8), [rng.permutation(8) for _ in range(20)]
    (drawn,) = sample_graphs(score, rules, np.array(backwards), np.array(orders), rng.random((1, 8, 8)))
    assert to_graph(drawn.tolist()) == true
