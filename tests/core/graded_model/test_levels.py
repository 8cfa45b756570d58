"""The number of clusters on a map, its other levels, and whether its boundaries are real."""

from itertools import combinations

import numpy as np
import plain
import pytest
import torch
from sklearn.metrics import adjusted_rand_score as ari

from tricc.core.graded_model import levels
from tricc.core.graded_model.boundaries import has_boundaries
from tricc.core.graded_model.positions import Positions
from tricc.core.shared.tree import cut, ward_tree


def as_map(points):
    mean = torch.tensor(points).float()
    return Positions(mean, torch.full_like(mean, 0.3), torch.ones(1))


def other_levels(found, chosen):
    return levels.other_levels(found, chosen, ward_tree(levels.host_points(found), [chosen.labels.numpy()]))


@pytest.mark.parametrize("k", [3, 37])
def test_the_search_finds_k_between_the_rungs_of_its_ladder(k):
    points, truth = plain.clouds([6] * k, d=8)
    fits = levels.search(as_map(points), plain.generator())
    assert ari(truth, fits[0].labels) == 1
    assert {k - 1, k + 1} < {fit.k for fit in fits}
    assert all(fit.labels.unique().tolist() == list(range(fit.k)) for fit in fits)
    assert [fit.evidence for fit in fits] == sorted((fit.evidence for fit in fits), reverse=True)


def test_blur_spares_tight_clusters_and_ends_the_cutting_of_an_even_cloud():
    rng = np.random.default_rng(0)
    far = np.arange(160) >= 120
    found = as_map(10 * rng.random((160, 2)) + far[:, None] * [40, 0])
    sharp = levels.search(found, plain.generator())
    assert sharp[0].k > 2 and ari(far, levels.without_detail(found, sharp)[1][0].labels) == 1

    found = as_map(10 * (np.arange(120) % 20)[:, None] + rng.normal(size=(120, 2)))
    assert levels.without_detail(found, levels.search(found, plain.generator()))[1][0].k == 20


def test_batches_hold_every_k_once_and_stay_within_their_memory(monkeypatch):
    monkeypatch.setattr(levels, "BATCH_CELLS", 1000)
    assert list(levels._batches([2, 3, 4, 5, 20, 50, 200], 10)) == [[2, 3, 4, 5, 20], [50], [200]]


def test_the_other_levels_are_those_of_a_hierarchy():
    leaf = np.arange(96) // 8
    points = 60 * np.eye(3)[leaf // 4] @ np.eye(3, 5) + np.random.default_rng(0).normal(size=(96, 5))
    points[:, 3:] += np.column_stack([24 * (leaf // 2 % 2), 9 * (leaf % 2)])
    chosen, _ = levels.with_k(as_map(points), 6, plain.generator())
    others = other_levels(as_map(points), chosen)
    assert {fit.k: ari(leaf * fit.k // 12, fit.labels) for fit in (chosen, *others[:2])} == {
        3: 1,
        6: 1,
        12: 1,
    }


@pytest.mark.parametrize("seed", range(4))
def test_levels_are_nested_and_differ_as_a_person_would_say(seed):
    found = as_map(4 * np.random.default_rng(seed).normal(size=(70, 3)))
    chosen, _ = levels.with_k(found, 2 + 3 * seed, plain.generator())
    fits = sorted([chosen, *other_levels(found, chosen)], key=lambda fit: fit.k)
    assert len(fits) == 1 + levels.MOST_OTHERS
    for coarse, fine in combinations(fits, 2):
        pair = coarse.labels.numpy(), fine.labels.numpy()
        assert len(set(zip(*pair, strict=True))) == fine.k > coarse.k * levels.ANOTHER_LEVEL
        assert levels._nested_agreement(*pair) == pytest.approx(ari(*pair))
        assert ari(*pair) < levels.SAME_LEVEL


def test_a_level_has_the_evidence_that_the_search_gives_it():
    leaf = np.arange(48) // 8
    points = 40 * np.eye(3)[leaf // 2] + np.random.default_rng(0).normal(size=(48, 3))
    found = as_map(np.column_stack([points, 12 * (leaf % 2)]))
    fits = {fit.k: fit for fit in levels.search(found, plain.generator())}
    others = {fit.k: fit for fit in other_levels(found, fits[6])}
    assert others[3].evidence == pytest.approx(fits[3].evidence, abs=0.01)


def test_a_mixture_that_loses_a_cluster_gives_way_to_its_start():
    starts, labels = torch.tensor([[0, 1, 2, 2]] * 2), torch.tensor([[0, 0, 2, 2], [1, 0, 0, 2]])
    assert levels.kept_whole(labels, starts).tolist() == [[0, 1, 2, 2], [1, 0, 0, 2]]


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
    verdicts = []
    for seed in range(4):
        points = 10 * make(np.random.default_rng(seed))
        verdicts.append(has_boundaries(points, cut(ward_tree(points), k), plain.generator(seed)))
    assert all(verdicts) if real else sum(verdicts) <= 1
