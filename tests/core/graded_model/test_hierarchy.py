"""The choice of a tree by the answers."""

import numpy as np
import plain
import pytest
import torch
from sklearn.metrics import adjusted_rand_score as ari

from tricc.core.graded_model.hierarchy import agreement, best_tree, directions
from tricc.core.shared.tree import cut, ward_tree
from tricc.simulate import geometric
from tricc.support.names import KINDS, MOST_CENTRAL


@pytest.mark.parametrize("kind", KINDS)
def test_agreement_equals_a_plain_loop(kind):
    rows, weights, _, rng = plain.random_case(0, m=60)
    tree = ward_tree(rng.normal(size=(9, 2)))

    def depth(pair):
        return sum(len(set(cut(tree, k)[list(pair)])) == 1 for k in range(1, 10))

    expected = 0
    for row, weight in zip(rows.tolist(), weights.tolist(), strict=True):
        chosen, *others = map(depth, plain.offered(kind, row))
        expected += weight * sum(np.sign(chosen - other) for other in others)
    assert (
        agreement(tree, plain.as_rows(rows, weights), kind) == (-1 if kind == MOST_CENTRAL else 1) * expected
    )


def test_directions_keep_the_order_of_a_line():
    angles = np.arctan2(*directions(np.linspace(-3, 9, 20)[:, None]).T)
    assert (np.diff(angles) > 0).all()


@pytest.mark.parametrize("by_direction", [False, True])
def test_the_answers_decide_whether_a_far_cluster_joins_its_direction(by_direction):
    labels = np.repeat(np.arange(3), [20, 20, 4])
    points = np.array([[-1.0, 0], [1, 0], [8, 0]])[labels] + np.random.default_rng(0).normal(0, 0.05, (44, 2))
    judged = np.array([[-5.0], [1], [2]])[labels] + points[:, 1:] if by_direction else points
    cells = plain.as_rows(geometric(judged, n_answers=2000).rows.numpy()).cells(torch.tensor(labels), 3)
    tree = best_tree(points, labels, cells, "odd-one-out")
    assert ari(cut(tree, 3), labels) == 1
    assert ari(cut(tree, 2), labels == (0 if by_direction else 2)) == 1
