"""Algorithm 1, and the lemmas behind its guarantee, against plain loops and exhaustive search."""

from functools import cache
from itertools import combinations, permutations

import numpy as np
import plain
import pretend
import pytest
import torch
from scipy.optimize import linprog
from sklearn.metrics import adjusted_rand_score

import tricc
from tricc.core.paper.graph import consistent
from tricc.core.paper.regions import grow_regions, guarantee, round_metric
from tricc.core.paper.relaxation import relax
from tricc.core.paper.signed import disagreements, signed_graph
from tricc.core.shared.rows import Rows
from tricc.methods import approx

N = 6
seeds = pytest.mark.parametrize("seed", range(12))


@cache
def partitions(n):
    return np.array(plain.partitions(n))


def s(f, rows):
    return sum(not f[a] == f[b] != f[c] for a, b, c in rows)


def c(f, graph):
    pairs = combinations(range(len(graph)), 2)
    return sum(abs(graph[u, v]) for u, v in pairs if (graph[u, v] > 0) != (f[u] == f[v]))


def random_rows(seed, m=11):
    rng = np.random.default_rng(seed)
    return [tuple(rng.permutation(N)[:3].tolist()) for _ in range(m)]


def as_rows(rows):
    return Rows(torch.tensor(rows, dtype=torch.int64).view(-1, 3).T.contiguous(), N)


def outside_our_cover(rows, seed):
    kept, matched = consistent(as_rows(rows), torch.Generator().manual_seed(seed))
    columns = kept.columns if kept.weights is None else kept.columns.repeat_interleave(kept.weights, dim=1)
    return columns.T.tolist(), matched


def outside_covers(rows, seed):
    """The lemmas hold for any cover: ours, and one that is neither small nor minimal."""
    arbitrary = []
    for row in rows[seed % 3 :]:
        if not any(plain.conflict(row, other) for other in arbitrary):
            arbitrary.append(row)
    return outside_our_cover(rows, seed)[0], arbitrary


def smallest_cover(rows):
    edges = [(i, j) for i, j in combinations(range(len(rows)), 2) if plain.conflict(rows[i], rows[j])]
    covers = (cover for size in range(len(rows)) for cover in combinations(range(len(rows)), size))
    return len(next(cover for cover in covers if all(i in cover or j in cover for i, j in edges)))


def random_graph(seed, n):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.integers(-6, 7, (n, n)) * (rng.random((n, n)) < rng.uniform(0.3, 1)), 1)
    return upper + upper.T


@seeds
def test_the_instance_follows_definition_2(seed):
    kept, _ = outside_our_cover(random_rows(seed, 25), seed)
    graph = signed_graph(as_rows(kept)).numpy()
    for u, v in permutations(range(N), 2):
        both = [row for row in kept if u in row and v in row]
        signs = {-1 if row[2] in (u, v) else 1 for row in both}
        assert len(signs) <= 1
        assert graph[u, v] == sum(signs) * len(both)


@seeds
def test_lemma_2_disagreements_lie_between_the_cost_and_twice_the_cost(seed):
    for kept in outside_covers(random_rows(seed), seed):
        graph = signed_graph(as_rows(kept)).numpy()
        for f in partitions(N):
            assert s(f, kept) <= disagreements(graph, f) == c(f, graph) <= 2 * s(f, kept)


@seeds
def test_lemma_3_the_cost_is_at_most_the_cover_plus_the_cost_of_the_rest(seed):
    rows = random_rows(seed)
    for kept in outside_covers(rows, seed):
        assert all(s(f, rows) <= len(rows) - len(kept) + s(f, kept) for f in partitions(N))


@seeds
def test_lemma_4_the_smallest_cover_is_at_most_the_least_cost(seed):
    rows = random_rows(seed)
    kept, matched = outside_our_cover(rows, seed)
    assert 0 < matched <= smallest_cover(rows) <= min(s(f, rows) for f in partitions(N))
    assert len(rows) - len(kept) <= 2 * matched  # the paper's β is 2


@seeds
def test_theorem_2_and_the_bounds_against_exhaustive_search(seed):
    rows = random_rows(seed, 8 + 3 * seed)
    least = min(s(f, rows) for f in partitions(N))
    model = tricc.cluster(rows, method="approx", items=range(N), random_state=seed)
    assert model.lp_bound_ / 2 - 1e-6 <= model.lower_bound_ <= least <= model.cost_ == s(model.labels_, rows)
    assert model.cost_ <= (2 * guarantee(N) + 2) * least


@seeds
def test_the_lp_bound_never_exceeds_the_exhaustive_optimum(seed):
    graph = random_graph(seed, 7)
    assert relax(graph).bound <= min(disagreements(graph, f) for f in partitions(7)) + 1e-6


@seeds
def test_added_constraints_reach_the_optimum_of_the_lp_with_every_triangle(seed):
    n = 12
    graph, pairs = random_graph(seed, n), list(combinations(range(n), 2))
    column = {key: index for index, pair in enumerate(pairs) for key in (pair, pair[::-1])}
    triangles = [(u, v, w) for u, v in pairs for w in range(n) if w not in (u, v)]
    matrix = np.zeros((len(triangles), len(pairs)))
    for row, (u, v, w) in zip(matrix, triangles, strict=True):
        row[[column[u, v], column[u, w], column[w, v]]] = 1, -1, -1
    weights = np.array([graph[pair] for pair in pairs])
    constant = -weights[weights < 0].sum()
    optimum = linprog(weights, matrix, np.zeros(len(matrix)), bounds=(0, 1)).fun + constant

    bound, metric = relax(graph)
    x = np.array([metric[pair] for pair in pairs])
    assert bound == pytest.approx(optimum, abs=1e-4) == weights @ x + constant
    assert (matrix @ x <= 1e-9).all()


def test_a_long_conflicted_cycle_is_found_and_cut_at_its_lightest_edge():
    graph = np.diag([5, 5, 5, 2, 5, 5, 5], 1)
    graph[0, 7] = -9
    graph += graph.T
    bound, metric = relax(graph)
    assert bound == pytest.approx(2)
    assert adjusted_rand_score(round_metric(graph, metric), [0, 0, 0, 0, 1, 1, 1, 1]) == 1


@seeds
@pytest.mark.parametrize("constant", [2.5, 3.0, 6.0])
def test_region_growing_keeps_both_halves_of_its_guarantee_for_any_metric(seed, constant):
    n, rng = 16, np.random.default_rng(seed)
    points = rng.random((n, 2)) * rng.choice([0.02, 0.3, 1.5])
    metric = np.linalg.norm(points[:, None] - points, axis=2).clip(max=1)
    graph = random_graph(seed, n)
    graph[graph < 0] *= 1000  # tempts the rounding to cut more + edges than it may
    labels = grow_regions(graph, metric, constant)
    together, plus = labels[:, None] == labels, graph.clip(min=0)
    assert metric[together].max() < 2 / constant
    assert plus[~together].sum() <= 2 * constant * np.log(n + 1) * (plus * metric).sum()


@pytest.mark.parametrize("seed", range(3))
def test_three_planted_clusters_of_20_are_recovered_from_4000_noisy_answers(seed):
    answers, truth = tricc.simulate.planted(60, 3, n_answers=4000, noise=0.1, random_state=seed)
    assert adjusted_rand_score(truth, tricc.cluster(answers, method="approx").labels_) >= 0.9


def test_one_answer_is_satisfied():
    model = tricc.cluster([["cat", "dog", "car"]], method="approx")
    assert (model.labels_.tolist(), model.cost_, model.lp_bound_) == ([1, 0, 0], 0, 0)


def test_too_many_items_are_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(approx, "consistent", None)
    answers, _ = tricc.simulate.planted(approx.MAX_ITEMS + 1, 3, n_answers=3000)
    with pytest.raises(tricc.InputError, match=rf"at most {approx.MAX_ITEMS} items.*Use min-cost"):
        tricc.cluster(answers, method="approx")


def labels_on(device):
    answers, _ = tricc.simulate.planted(15, 3, n_answers=200, noise=0.1, kind="most-central")
    return tricc.cluster(answers, method="approx", device=device).labels_.tolist()


@pytest.mark.parametrize("accelerator", pretend.ACCELERATORS)
def test_an_accelerator_gives_the_labels_of_the_cpu(accelerator):
    assert pretend.run_on(accelerator, labels_on) == labels_on("cpu")
