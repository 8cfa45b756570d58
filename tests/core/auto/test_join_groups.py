"""One map and one tree from those of unconnected groups."""

import numpy as np
import plain
import pytest
import torch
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


def test_levels_come_in_any_order_and_unmentioned_items_join_last():
    points, fine = np.random.default_rng(0).normal(size=(14, 2)), np.arange(14) % 6
    points[:2], fine[:2] = np.nan, -1
    linkage = one_tree(points, [fine // 2, fine // 4, fine])
    for level in fine, fine // 2, fine // 4, fine // 6:
        assert plain.is_cut(linkage, np.concatenate([[-1, -2], level[2:]]))
