import numpy as np
import plain
import pytest
from scipy.optimize import LinearConstraint, milp

import tricc
from tricc.core.paper import graph as graph_module
from tricc.core.paper import pairs
from tricc.support import memory

SEEDS = range(25)


def has_perfect_matching(vertices, edges):
    inside = [edge for edge in edges if set(edge) <= set(vertices)]
    if not inside:
        return not len(vertices)
    ends = np.array([[vertex in edge for edge in inside] for vertex in vertices], dtype=float)
    return milp(np.zeros(len(inside)), constraints=LinearConstraint(ends, 1, 1), integrality=1).success


@pytest.mark.parametrize("seed", SEEDS)
def test_the_graph_and_its_covers_meet_their_definitions(seed):
    X = plain.random_rows(seed)
    graph, edges = tricc.ConstraintGraph(X, random_state=seed), plain.edges(X)
    assert graph.edges().tolist() == edges

    assert all(graph.matched[i] or graph.matched[j] for i, j in edges)
    assert graph.matched.sum() == 2 * graph.lower_bound
    assert has_perfect_matching(np.flatnonzero(graph.matched).tolist(), edges)

    assert (graph.cover <= graph.matched).all()
    assert all(graph.cover[i] or graph.cover[j] for i, j in edges)
    needed = {u for edge in edges for u, v in (edge, edge[::-1]) if not graph.cover[v]}
    assert needed == set(np.flatnonzero(graph.cover))


@pytest.mark.parametrize("seed", SEEDS)
def test_lemma_1_and_the_lower_bound(seed):
    X = plain.random_rows(seed, 7)
    graph = tricc.ConstraintGraph(X)
    kept = graph.consistent.rows.numpy()
    assert kept.tolist() == X[~graph.cover].tolist()
    assert plain.edges(kept) == []
    assert graph.lower_bound <= plain.least_cost(X)


@pytest.mark.parametrize("seed", range(8))
def test_a_weight_equals_repeated_rows_in_any_order(seed):
    X, rng = plain.random_rows(seed), np.random.default_rng(seed)
    weights = rng.integers(1, 4, len(X))
    origin = rng.permutation(np.repeat(np.arange(len(X)), weights))
    weighted, repeated = tricc.ConstraintGraph(X, weights=weights), tricc.ConstraintGraph(X[origin])
    assert weighted.lower_bound == repeated.lower_bound
    assert (weighted.cover[origin] == repeated.cover).all()
    assert weighted.matched.sum() == repeated.matched.sum() and (weighted.matched <= weights).all()


def test_huge_weights_are_counted_exactly():
    graph = tricc.ConstraintGraph([[0, 1, 2], [0, 2, 1], [3, 4, 5]], weights=[2**36 + 1, 2**35, 7])
    assert graph.lower_bound == 2**35
    assert graph.matched.tolist() == [2**35, 2**35, 0] and graph.cover.tolist() == [False, True, False]


def test_a_most_central_answer_is_two_vertices():
    answers = tricc.Triplets([["a", "b", "c"], ["b", "a", "d"]], kind="most-central", workers=[4, 9])
    vertices = tricc.ConstraintGraph(answers).vertices
    assert ["".join(row) for row in vertices.items[vertices.rows]] == ["bac", "abd", "cab", "dba"]
    assert vertices.kind == "odd-one-out" and vertices.workers.tolist() == [0, 1, 0, 1]


def test_the_cover_is_the_same_without_a_table_of_pairs(monkeypatch):
    X = plain.random_rows(0, 100, 1000)
    expected = tricc.ConstraintGraph(X)
    monkeypatch.setattr(pairs, "SMALL_TABLE", 0)
    found = tricc.ConstraintGraph(X)
    assert (found.cover == expected.cover).all() and (found.edges() == expected.edges()).all()


def test_a_long_chain_of_conflicts_takes_few_rounds(monkeypatch):
    calls = []
    monkeypatch.setattr(graph_module, "by_side", lambda *args: calls.append(1) or pairs.by_side(*args))
    graph = tricc.ConstraintGraph(np.arange(20_000)[:, None] + np.arange(3))
    assert not (~graph.cover[1:] & ~graph.cover[:-1]).any()
    assert graph.lower_bound >= 20_000 // 3 and len(calls) < 20


def test_edges_are_listed_only_on_request(monkeypatch):
    graph = tricc.ConstraintGraph(np.tile([[0, 1, 2], [0, 2, 1]], (100_000, 1)))
    assert graph.lower_bound == 100_000
    monkeypatch.setattr(memory, "available", lambda device: 2**34)
    with pytest.raises(tricc.InputError, match="20,000,000,000 edges needs about"):
        graph.edges()


def test_no_rows_is_an_error():
    with pytest.raises(tricc.InputError, match="no answers"):
        tricc.ConstraintGraph(tricc.Triplets([[0, 1, 2]])[:0])
