"""A graph's text can be read back, whatever its columns are called."""

import random

import pytest

from fastmix import InputError, PriorKnowledge
from fastmix.structure.graphs import all_graphs, class_graphs_text, graph_text, parse_edge, parse_graph, split_text
from fastmix.structure.knowledge import resolve_knowledge


@pytest.mark.parametrize("name", ["age", "body mass (g)", 'size 5"', "a-", ">b", "|x|", "a;b", "(no edges)", "体重"])
def test_an_ordinary_name_is_written_as_it_is(name):
    assert graph_text([(0, 1)], [name, "y"]) == f"{name}->y"


@pytest.mark.parametrize(
    ("name", "written"), [("Weight, kg", '"Weight, kg"'), ("a->b", '"a->b"'), ("a | b", '"a | b"'), ('"x"', '"""x"""')]
)
def test_a_misleading_name_is_quoted(name, written):
    assert graph_text([(0, 1), (2, 0)], [name, "y", "z"]) == f"{written}->y, z->{written}"


def test_random_names_survive_the_round_trip():
    rng, signs = random.Random(0), ["a", "b", ",", ", ", "->", "-", ">", '"', '""', " ", " | ", "|"]
    for _ in range(5000):
        columns = list({"".join(rng.choices(signs, k=rng.randint(1, 4))): None for _ in range(3)})
        graphs = rng.choices(all_graphs(len(columns)), k=2)
        assert parse_graph(graph_text(graphs[0], columns), columns) == graphs[0], columns
        texts = split_text(class_graphs_text(graphs, columns), " | ")
        assert [parse_graph(text, columns) for text in texts] == list(dict.fromkeys(graphs)), columns


def test_edges_that_needed_no_quotes_before_still_need_none():
    assert parse_edge("Weight, kg -> y", ["y", "Weight, kg"]) == (1, 0)
    assert parse_edge('"x"->y', ['"x"', "y"]) == (0, 1)


def test_prior_knowledge_takes_quoted_names():
    known = resolve_knowledge(PriorKnowledge(required=['"a->b" -> "c, d"']), ["a->b", "c, d"])
    assert known.required.tolist() == [[False, False], [True, False]]


def test_a_refusal_shows_the_quotes_to_write():
    with pytest.raises(InputError, match='as "Weight, kg"'):
        parse_graph("Weight, kg->y", ["Weight, kg", "y"])
