"""One map and one tree from those of unconnected groups."""

import numpy as np
import pytest
import torch
from scipy.cluster.hierarchy import fcluster, is_monotonic, is_valid_linkage, to_tree
from scipy.spatial.distance import cdist, pdist

from tricc.core.auto.join_groups import one_map, one_tree


def test_each_group_keeps_its_distances_and_lies_farther_from_the_others():
    rng = np.random.default_rng(0)
    maps = [rng.normal(size=(9, 2)) * 5 + 30, rng.normal(size=(6, 4)), np.zeros((3, 1))]
    placed = one_map([torch.tensor(points) for points in maps])
    for group, (before, after) in enumerate(zip(maps, placed, strict=True)):
        assert pdist(after) == pytest.approx(pdist(before))
        assert cdist(after, placed[group - 1]).min() > pdist(maps[0]).max()


def test_a_map_is_the_same_however_it_was_turned():
    rng = np.random.default_rng(0)
    points, turn = rng.normal(size=(20, 3)) * [1, 9, 3], np.linalg.qr(rng.normal(size=(3, 3))).Q
    (first,), (second,) = one_map([torch.tensor(points)]), one_map([torch.tensor(7 - points @ turn)])
    np.testing.assert_allclose(first, second)
    assert (first.std(0).diff() < 0).all()


def test_levels_come_in_any_order_and_unmentioned_items_take_no_clusters_place():
    points, fine = np.random.default_rng(0).normal(size=(15, 2)), np.arange(15) % 6
    points[[0, 1, 8]], fine[[0, 1, 8]] = np.nan, -1
    linkage, known = one_tree(points, [fine // 2, fine // 4, fine]), fine >= 0
    assert is_valid_linkage(linkage) and is_monotonic(linkage) and to_tree(linkage).count == 15
    for level in fine[known], fine[known] // 2, fine[known] // 4, fine[known] // 6:
        cut = fcluster(linkage, level.max() + 1, "maxclust")[known]
        assert np.array_equal(cut[:, None] == cut, level[:, None] == level)
