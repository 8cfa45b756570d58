"""Ward's tree against SciPy's, and the partitions that it must hold."""

import tracemalloc

import numpy as np
import plain
import pytest
from scipy.cluster import hierarchy
from sklearn.metrics import adjusted_rand_score as ari

from tricc.core.shared import tree
from tricc.core.shared.tree import cut, ward_tree

every_seed = pytest.mark.parametrize("seed", range(3))


@every_seed
def test_the_tree_and_its_cuts_are_scipys(seed):
    points = np.random.default_rng(seed).normal(size=(25, 3))
    linkage = ward_tree(points)
    np.testing.assert_allclose(linkage, hierarchy.ward(points))
    assert all(
        plain.is_cut(linkage, cut(linkage, k)) and cut(linkage, k).max() == k - 1 for k in range(1, 26)
    )


@every_seed
def test_a_weight_equals_a_repeated_point(seed):
    rng = np.random.default_rng(seed)
    points, weights = rng.normal(size=(20, 2)), rng.integers(1, 5, 20)
    weighted, repeated = ward_tree(points, weights=1.0 * weights), hierarchy.ward(points.repeat(weights, 0))
    np.testing.assert_allclose(weighted[:, 2], repeated[-19:, 2])
    assert all(plain.is_cut(repeated, cut(weighted, k).repeat(weights)) for k in range(1, 21))


@pytest.mark.parametrize("exact", [tree.EXACT, 8])
@pytest.mark.parametrize("places", [1, 4, 1000], ids=["one place", "ties", "apart"])
def test_any_nested_partitions_are_cuts_of_a_valid_tree(places, exact, monkeypatch):
    monkeypatch.setattr(tree, "EXACT", exact)
    rng = np.random.default_rng(0)
    points, fine = 1.0 * rng.integers(places, size=(120, 2)), rng.integers(12, size=120)
    levels = [fine, fine // 2, fine // 2, fine // 8]
    linkage = ward_tree(points, levels)
    assert hierarchy.is_valid_linkage(linkage) and (np.diff(linkage[:, 2]) > 0).all()
    assert [node.count for node in hierarchy.to_tree(linkage, rd=True)[1][120:]] == linkage[:, 3].tolist()
    assert all(plain.is_cut(linkage, level) for level in levels)


def test_many_points_get_no_table_of_all_pairs_and_keep_their_clusters(monkeypatch):
    largest, ward = [], hierarchy.ward
    monkeypatch.setattr(hierarchy, "ward", lambda points: largest.append(len(points)) or ward(points))
    points, truth = plain.clouds([3000, 2000, 700, 300])
    tracemalloc.start()
    try:
        linkage = ward_tree(points)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < len(points) ** 2 / 2 and max(largest) <= tree.EXACT  # all pairs would take 4 n² bytes
    assert hierarchy.is_valid_linkage(linkage) and hierarchy.is_monotonic(linkage)
    assert ari(truth, cut(linkage, 4)) > 0.99
