from fractions import Fraction
from functools import partial
from itertools import permutations
from math import comb, log

import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from sklearn.metrics import adjusted_rand_score

from fastmix.errors import InputError
from fastmix.model.mechanisms import LINEAR, LINEAR_SKEWED
from fastmix.model.simulation import Simulation
from fastmix.structure.graph_prior import edge_cost, log_graph_prior
from fastmix.structure.graphs import adjacency, all_graphs, causal_order
from fastmix.structure.knowledge import resolve_knowledge
from fastmix.structure.proposals import class_scores, search
from fastmix.structure.proposals.dags import bits
from fastmix.structure.proposals.exploring import Explorer
from fastmix.structure.proposals.scores import Scores, correlated


def standardized(values):
    return (values - values.mean(axis=0)) / values.std(axis=0)


def run(values, n_classes, knowledge=None, shared=True, mechanism=LINEAR, labels=None):
    """A search whose given start knows nothing about the classes."""
    constraints = resolve_knowledge(knowledge, [f"x{i}" for i in range(values.shape[1])])
    start = np.random.default_rng(0).dirichlet(np.ones(n_classes), len(values))
    return search(standardized(values), start, constraints, 0, shared=shared, mechanism=mechanism, labels=labels)


@pytest.mark.parametrize(
    ("simulation", "mechanism"),
    [
        (Simulation(900, 3, 8, rescale=True), LINEAR),
        (Simulation(600, 3, 6, spread=0.5, rescale=True), LINEAR),
        (Simulation(600, 2, 5, noise="skewed"), LINEAR_SKEWED),
        (Simulation(5100, 5, 8), LINEAR),
    ],
)
def test_the_true_graph_and_classes_are_found(simulation, mechanism):
    data = simulation.draw(0)
    found = run(data.values, simulation.n_classes, mechanism=mechanism)
    scores = [score for _, score in found.models]
    assert found.models[0][0] == (data.truth.graph,) * simulation.n_classes
    assert scores == sorted(scores, reverse=True) and len(dict(found.models)) == len(scores) > 1
    assert ((found.edge_probabilities > 0.5) == adjacency(data.truth.graph, simulation.n_variables)).all()
    assert adjusted_rand_score(data.truth.labels, found.memberships.argmax(axis=1)) > 0.6


def test_scores_are_highest_at_the_true_number_of_classes():
    values = Simulation(400, 3, 4).draw(1).values
    assert np.argmax([run(values, k).models[0][1] for k in range(1, 6)]) == 2


def test_the_same_seed_gives_the_same_proposal():
    values = Simulation(150, 2, 4, spread=0.5).draw(0).values
    first, second = run(values, 2), run(values, 2)
    assert first.models == second.models and (first.edge_probabilities == second.edge_probabilities).all()


def test_each_class_can_have_its_own_direction():
    one, other = (Simulation(300, 1, spread=0, shuffle=False, noise="uniform").draw(seed).values for seed in (0, 1))
    values = np.vstack([one, other[:, ::-1] + 4])
    found = run(values, 2, shared=False)
    graphs, score = found.models[0]
    assert graphs[found.memberships[:300].sum(axis=0).argmax()] == ((0, 1),)
    assert graphs[found.memberships[300:].sum(axis=0).argmax()] == ((1, 0),)
    assert found.edge_probabilities == pytest.approx(np.array([[0, 0.5], [0.5, 0]]), abs=0.05)
    assert score > run(values, 2).models[0][1] + 10


def test_known_labels_are_kept_and_name_the_classes():
    data = Simulation(300, 3, 4).draw(0)
    labels = np.where(np.arange(300) < 30, data.truth.labels, -1)
    labels[0] = (labels[0] + 1) % 3
    memberships = run(data.values, 3, labels=labels).memberships
    assert (memberships[:30] == np.eye(3)[labels[:30]]).all()
    assert np.mean(memberships.argmax(axis=1) == data.truth.labels) > 0.9


@pytest.mark.parametrize("seed", range(12))
def test_under_random_knowledge_the_search_finds_the_best_allowed_graph(seed):
    rng, data = np.random.default_rng(seed), Simulation(200, 1, 4).draw(seed)
    a, b, c, d = rng.permutation(4)
    matrix = np.full((4, 4), -1)
    matrix[b, a], matrix[d, c], matrix[c, a] = 1, 0, rng.integers(2)
    knowledge = matrix if seed % 2 else {"required": [(a, b)], "forbidden": [(a, c)], "tiers": [c, d]}
    graphs = list(filter(resolve_knowledge(knowledge, data.columns).allows, all_graphs(4)))
    scores = class_scores(standardized(data.values), np.ones((200, 1)), graphs, LINEAR)[0]
    found = run(data.values, 1, knowledge)
    assert {model[0] for model, _ in found.models} <= set(graphs)
    assert scores[graphs.index(found.models[0][0][0])] > scores.max() - 1
    exact = np.einsum("g,gij->ij", softmax(scores), [adjacency(graph, 4) for graph in graphs])
    assert found.edge_probabilities == pytest.approx(exact, abs=0.15)


@pytest.mark.parametrize("shared", [True, False])
def test_more_classes_and_variables_than_the_rows_can_support_give_finite_scores(shared):
    found = run(Simulation(12, 1, 6).draw(0).values, 5, shared=shared, mechanism=LINEAR_SKEWED)
    assert np.isfinite([score for _, score in found.models]).all()
    assert found.memberships.sum(axis=1) == pytest.approx(1)
    assert all(len(causal_order(graph, 6)) == 6 for graphs, _ in found.models for graph in graphs)


def test_class_scores_pick_the_graph_of_each_class():
    first, second = (Simulation(400, 1, 3, n_edges=2, spread=0).draw(seed) for seed in (0, 2))
    assert first.truth.graph != second.truth.graph
    values, memberships = standardized(np.vstack([first.values, second.values])), np.eye(2).repeat(400, axis=0)
    best = class_scores(values, memberships, all_graphs(3), LINEAR).argmax(axis=1)
    assert [all_graphs(3)[i] for i in best] == [first.truth.graph, second.truth.graph]


@pytest.mark.parametrize("d", [2, 3, 4, 5])
def test_the_graph_prior_is_normalized_and_uniform_up_to_four_variables(d):
    log_priors = [log_graph_prior(graph, d) for graph in all_graphs(d)]
    assert logsumexp(log_priors) == pytest.approx(0, abs=1e-9)
    assert (log_priors[0] == log_priors[-1]) == (d <= 4)


def test_too_many_variables_are_refused():
    with pytest.raises(InputError, match="from 2 to 50, not 51"):
        run(Simulation(50, 1, 51).draw(0).values, 1)


@pytest.mark.parametrize("seed", range(5))
def test_hill_climbing_ends_where_no_variable_has_a_better_place(seed):
    d, rng = 6, np.random.default_rng(seed)
    worths = rng.normal(0, 4, (d, d))  # of each edge, so that an order's best graph has just those that pay

    def regressions(child, masks):
        return [sum(worths[child, j] for j in bits(mask)) for mask in masks]

    explorer = Explorer(
        scores := Scores(regressions, np.full((d, d), edge_cost(d))), resolve_knowledge(None, [*"abcdef"])
    )
    explorer.hill_climb((0,) * d, 0, rng)
    best, gains = next(iter(explorer.graphs)), np.maximum(worths - edge_cost(d), 0)

    def order_score(order):
        return np.tril(gains[np.ix_(order, order)], -1).sum()

    def moves(order):
        return (np.insert(np.delete(order, i), j, order[i]) for i, j in np.ndindex(d, d))

    best_orders = [own for own in permutations(range(d)) if order_score(own) == pytest.approx(scores.dag(best))]
    assert any(max(map(order_score, moves(order))) == pytest.approx(order_score(order)) for order in best_orders)


def test_the_shortlist_has_the_partial_correlations_of_any_class():
    rng, scatter = np.random.default_rng(0), []
    for slope in (0, 0.5):
        a, b, c, d = rng.normal(size=(4, 2000))
        rows = np.array([a, b + a, c + b + a + slope * d, d])
        scatter.append(rows @ rows.T)
    shortlist = partial(correlated, np.array(scatter), np.full(2, 2000.0), 2)
    assert shortlist(0) & 0b1011 == 0b1011
    assert shortlist(0b0010) & 0b1001 == 0b1000


def test_a_wide_graph_prior_is_normalized_as_exact_fractions_would_have_it():
    d, sums = 70, [Fraction(1)]
    for n in range(1, d + 1):
        ways = (comb(n, k) * Fraction(d - 2, d - 3) ** (k * (n - k)) * sums[n - k] for k in range(1, n + 1))
        sums.append(sum(way * (-1) ** k for k, way in enumerate(ways)))
    assert log_graph_prior((), d) == pytest.approx(-log(sums[d]), abs=1e-9)


def test_a_root_is_found_though_the_guide_would_give_it_a_parent():
    """The guide likes every edge, but in truth 0 and 1 gain much as roots."""
    free = np.zeros((3, 3))
    guide = Scores(lambda child, masks: [mask.bit_count() for mask in masks], free)
    true = Scores(lambda child, masks: [100 * (not mask) if child < 2 else mask.bit_count() for mask in masks], free)
    explorer = Explorer(true, resolve_knowledge(None, [*"abc"]), guide=guide)
    explorer.hill_climb((0b110, 0b100, 0))
    assert next(iter(explorer.graphs)) == (0, 0, 0b011)
