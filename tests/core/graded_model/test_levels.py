"""The number of clusters on a map, its other levels, and whether its boundaries are real."""

from itertools import combinations

import numpy as np
import plain
import pytest
import torch
from scipy.cluster.hierarchy import ward
from sklearn.metrics import adjusted_rand_score as ari

from tricc.core.graded_model import hierarchy, levels, maps
from tricc.core.graded_model.boundaries import have_boundaries
from tricc.core.graded_model.consensus import consensus, medoid
from tricc.core.graded_model.positions import Positions
from tricc.core.graded_model.proposals import kept_whole
from tricc.core.graded_model.ward import ward_trees
from tricc.core.shared.tree import cut, ward_tree


def searched(points):
    mean = torch.tensor(points).float()
    return levels.search(Positions(mean, torch.full_like(mean, 0.3), torch.ones(1)), False, plain.generator())


def best_labels(found):
    return found.found.labels[found.best(1)[0], 0].numpy()


@pytest.mark.parametrize("k", [3, 37])
def test_the_search_finds_k_between_the_rungs_of_its_ladder(k):
    points, truth = plain.clouds([6] * k, d=8)
    found = searched(points)
    assert ari(truth, best_labels(found)) == 1
    assert {k - 1, k + 1} < set(found.ks)
    for tried, labels in zip(found.ks, found.found.labels, strict=True):
        assert labels.unique().tolist() == list(range(tried))


def test_the_sample_of_the_items_grows_until_it_shows_their_clusters(monkeypatch):
    monkeypatch.setattr(levels, "SAMPLED_ITEMS", 40)
    monkeypatch.setattr(levels, "TREE_NODES", 30)
    monkeypatch.setattr(levels, "ITEMS_PER_CLUSTER", 16)
    points, truth = plain.clouds([60] * 5, d=8)
    found = searched(points)
    assert 80 <= len(found.items) < 300
    assert ari(truth[found.items], best_labels(found)) == 1


def test_blur_spares_tight_clusters_and_ends_the_cutting_of_an_even_cloud(monkeypatch):
    rng, far = np.random.default_rng(0), np.arange(160) >= 120
    even = 10 * rng.random((160, 2)) + far[:, None] * [40, 0]
    assert ari(far, best_labels(searched(even))) == 1
    assert searched(10 * (np.arange(120) % 20)[:, None] + rng.normal(size=(120, 2))).leader == 20
    monkeypatch.setattr(levels, "DETAIL", 0)
    assert searched(even).leader > 2


def test_batches_hold_every_job_once_and_stay_within_their_memory(monkeypatch):
    monkeypatch.setattr(maps, "batch_cells", lambda device: 1000)
    batches = maps._in_batches([(k, 0) for k in (2, 3, 4, 5, 20, 50, 200)], 10, torch.device("cpu"))
    assert [[k for k, _ in batch] for batch in batches] == [[2, 3, 4, 5, 20], [50], [200]]


def test_a_batch_of_trees_has_the_cuts_of_scipys():
    points = torch.randn(3, 25, 2, generator=plain.generator(), dtype=torch.float64)
    which, ks = torch.cartesian_prod(torch.arange(3), torch.arange(1, 26)).unbind(1)
    cuts = ward_trees(points, torch.arange(25), 25).cut(which, ks)
    for one, k, labels in zip(which, ks.tolist(), cuts, strict=True):
        assert labels.max() + 1 == k and ari(cut(ward(points[one]), k), labels) == 1


def test_a_tree_over_fine_groups_keeps_them_whole_and_copes_with_ties():
    groups = torch.arange(20) % 6
    labels = ward_trees(torch.zeros(1, 20, 2), groups, 6).cut(torch.tensor([0]), torch.tensor([4]))[0]
    assert len(labels.unique()) == 4 and len((labels * 6 + groups).unique()) == 6


def test_the_consensus_is_nearer_the_truth_than_any_noisy_copy():
    rng, truth = np.random.default_rng(0), np.arange(80) % 4
    copies = [
        rng.permutation(4)[np.where(rng.random(80) < 0.2, rng.integers(4, size=80), truth)] for _ in range(11)
    ]
    assert max(ari(truth, copy) for copy in copies) < 0.9
    assert ari(truth, consensus(torch.tensor(np.stack(copies)), 4)) == 1


@pytest.mark.parametrize("seed", range(5))
def test_the_medoid_differs_from_the_partitions_on_the_fewest_pairs(seed):
    partitions = torch.tensor(np.random.default_rng(seed).integers(3, size=(7, 30)))
    together = [labels[:, None] == labels for labels in partitions]
    distances = [sum(int((one != other).sum()) for other in together) for one in together]
    assert medoid(partitions, 3).tolist() == partitions[np.argmin(distances)].tolist()


@pytest.mark.parametrize("seed", range(5))
def test_the_consensus_keeps_every_cluster_even_if_the_partitions_share_nothing(seed):
    rng = np.random.default_rng(seed)
    partitions = torch.tensor(np.stack([rng.permutation(24) % 8 for _ in range(9)]))
    assert consensus(partitions, 8).unique().tolist() == list(range(8))


def test_the_other_levels_are_those_of_a_hierarchy():
    leaf = np.arange(96) // 8
    points = 60 * np.eye(3)[leaf // 4] @ np.eye(3, 5) + np.random.default_rng(0).normal(size=(96, 5))
    points[:, 3:] += np.column_stack([24 * (leaf // 2 % 2), 9 * (leaf % 2)])
    others = hierarchy.other_levels(leaf // 2, ward_tree(points, [leaf // 2]))[:2]
    assert {(k := level.max() + 1): ari(leaf * k // 12, level) for level in others} == {3: 1, 12: 1}


@pytest.mark.parametrize("seed", range(4))
def test_levels_are_nested_and_differ_as_a_person_would_say(seed):
    tree = ward_tree(4 * np.random.default_rng(seed).normal(size=(70, 3)))
    chosen = cut(tree, 2 + 3 * seed)
    found = sorted([chosen, *hierarchy.other_levels(chosen, tree)], key=max)
    assert len(found) == 1 + hierarchy.MOST_OTHERS
    for coarse, fine in combinations(found, 2):
        assert (
            len(set(zip(coarse, fine, strict=True)))
            == fine.max() + 1
            > (coarse.max() + 1) * hierarchy.ANOTHER_LEVEL
        )
        assert hierarchy._nested_agreement(coarse, fine) == pytest.approx(ari(coarse, fine))
        assert ari(coarse, fine) < hierarchy.SAME_LEVEL


def test_a_refitted_level_has_the_evidence_that_the_search_gives_it():
    found = searched(plain.clouds([8] * 3)[0])
    place = found.ks.index(3)
    again = found.map.refitted(found.found.labels[place], 5)
    assert float(again.evidence) == pytest.approx(float(found.found.evidence[place]), abs=0.01)


def test_a_mixture_that_loses_a_cluster_gives_way_to_its_start():
    starts, labels = torch.tensor([[0, 1, 2, 2]] * 2), torch.tensor([[0, 0, 2, 2], [1, 0, 0, 2]])
    assert kept_whole(labels, starts).tolist() == [[0, 1, 2, 2], [1, 0, 0, 2]]


def ring(rng):
    angles = rng.uniform(0, 2 * np.pi, 90)
    return np.column_stack([np.cos(angles), np.sin(angles)])


SHAPES = {
    "line": (lambda rng: rng.random((90, 1)), 3, False),
    "ring": (ring, 5, False),
    "square": (lambda rng: rng.random((90, 2)), 4, False),
    "cloud": (lambda rng: rng.normal(size=(90, 6)), 2, False),
    "long line": (lambda rng: rng.random((700, 1)), 4, False),
    "blobs": (lambda rng: rng.normal(size=(60, 3)) + 7 * np.eye(3)[np.arange(60) % 3], 3, True),
    "broken line": (lambda rng: rng.random((90, 1)) + 2 * (np.arange(90) % 2)[:, None], 2, True),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_boundary_is_told_from_a_cut(shape):
    make, k, real = SHAPES[shape]
    verdicts, contradicted = [], torch.tensor([-100.0])
    for seed in range(4):
        points = 10 * make(np.random.default_rng(seed))
        labels, whole = torch.tensor(cut(ward_tree(points), k))[None], torch.tensor(points).float()[None]
        verdicts.append(bool(have_boundaries(whole, whole, labels, [k], contradicted, plain.generator(seed))))
    assert all(verdicts) if real else sum(verdicts) <= 1
