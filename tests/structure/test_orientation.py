"""What a graph's pattern says about directions."""

from fastmix.structure.graphs import all_graphs, equivalence_class, parents
from fastmix.structure.orientation import beside, compelled, is_acyclic, rewired


def test_unrelated_causes_anchor_their_edges_and_those_that_carry_on():
    assert compelled(((0, 2), (1, 2), (2, 3))) == {(0, 2), (1, 2), (2, 3)}
    assert compelled(((0, 1), (1, 2))) == compelled(((0, 1), (0, 2), (1, 3), (2, 3))) == set()


def test_no_equivalent_graph_reverses_an_anchored_edge():
    classes = {}
    for graph in all_graphs(4):
        classes.setdefault(equivalence_class(graph), []).append(graph)
    for graphs in classes.values():
        assert all(compelled(graph) <= set(other) for graph in graphs for other in graphs)


def test_a_rewired_graph_loses_no_parent_and_has_a_cycle_only_beside_a_longer_path():
    for graph in all_graphs(4):
        for cause, effect in graph:
            turned = rewired(graph, (cause, effect))
            assert is_acyclic(turned) == (not beside(graph, (cause, effect)))
            assert set(parents(turned, cause)) >= {effect, *parents(graph, effect)} - {cause}
