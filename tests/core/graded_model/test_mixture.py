"""The mixture over positions, and the partitions that it starts from."""

import numpy as np
import plain
import pytest
import torch
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score as ari

from tricc.core.graded_model.mixture import fit_mixtures, separation, squared_distances
from tricc.core.graded_model.proposals import draw_clocks, lloyd, propose
from tricc.core.shared.tree import cut, ward_tree


def fitted(points, starts, k=None):
    points, starts = torch.tensor(points).float(), torch.tensor(np.stack(starts))
    return fit_mixtures(points[None], torch.full_like(points, 0.1), 0.15, starts, k or int(starts.max()) + 1)


def proposed(points, cuts):
    ks = [cut.max() + 1 for cut in cuts]
    return propose(points, torch.tensor(np.stack(cuts)), ks, 8, draw_clocks(points, plain.generator()))


def test_squared_distances_equal_scipys():
    points, centres = torch.randn(2, 2, 7, 3, generator=plain.generator(), dtype=torch.float64)
    expected = [cdist(points[0], some, "sqeuclidean") for some in centres]
    np.testing.assert_allclose(squared_distances(points[:1], centres), expected)


def test_a_fit_depends_neither_on_its_batch_nor_on_the_order_of_items_and_labels():
    points, truth = plain.clouds([15, 10, 8])
    order = np.random.default_rng(0).permutation(len(truth))
    alone, batch = fitted(points, [truth]), fitted(points, [np.arange(33) % 5, truth, truth // 2])
    shuffled = fitted(points[order] + 50, [2 - truth[order]])
    assert not batch.chances[1, 3:].any()
    np.testing.assert_allclose(batch.chances.sum(1), 1, atol=1e-5)
    np.testing.assert_allclose(batch.chances[1, :3], alone.chances[0], atol=1e-4)
    np.testing.assert_allclose(shuffled.chances[0].flip(0), alone.chances[0][:, order], atol=1e-4)
    for name in "evidence", "complexity":
        for other in getattr(batch, name)[1], getattr(shuffled, name)[0]:
            assert float(other) == pytest.approx(float(getattr(alone, name)), abs=0.01)


@pytest.mark.parametrize("sizes", [[60], [30, 30], [40, 20, 10, 5], [6] * 7])
def test_the_evidence_peaks_at_the_true_number_of_clusters(sizes):
    points, truth = plain.clouds(sizes)
    tree = ward_tree(points)
    found = fitted(points, [cut(tree, k) for k in range(1, 11)])
    assert found.evidence.argmax() + 1 == len(sizes)
    assert ari(truth, found.labels[len(sizes) - 1]) == 1
    assert (found.complexity > 0).all()


def test_an_item_between_two_clusters_is_in_doubt_and_the_separation_is_as_defined():
    half = np.random.default_rng(0).normal(size=(30, 2)) + np.array([6, 0])
    points, labels = np.concatenate([half, -half, [[0, 0]]]), np.arange(61) // 30 % 2
    found = fitted(points, [labels])
    assert found.chances[0, :, -1].tolist() == pytest.approx([0.5, 0.5], abs=0.05)
    assert found.chances[0, labels[:60], np.arange(60)].min() > 0.99
    nearest, following = np.sort(cdist(points, [half.mean(0), -half.mean(0)])).T
    measured = separation(torch.tensor(points).float()[None], found.centres, torch.tensor([2]))
    assert float(measured) == pytest.approx(1 - (nearest / following).mean(), abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_lloyds_rounds_keep_every_cluster_and_never_raise_the_error(seed):
    points = torch.randn(1, 20, 2, generator=plain.generator(seed), dtype=torch.float32)
    starts = torch.stack([torch.arange(20) % k for k in (2, 5, 12, 20)])

    def error(labels):
        return sum(
            float((own := points[0, labels == c]).sub(own.mean(0)).square().sum()) for c in labels.unique()
        )

    for start, labels, reported in zip(starts, *lloyd(points, starts, 20), strict=True):
        assert torch.equal(labels.unique(), start.unique())
        assert float(reported) == pytest.approx(error(labels), abs=1e-4)
        assert error(labels) <= error(start) + 1e-4


def test_restarts_mend_a_cut_that_lloyds_rounds_cannot():
    truth = np.arange(30) // 10
    points = torch.tensor(np.array([0, 50, 60])[truth] + np.random.default_rng(0).normal(size=30)).float()
    stuck = np.where(truth > 0, 2, points[:].numpy() > 0)
    assert ari(truth, lloyd(points.view(1, -1, 1), torch.tensor(stuck)[None], 3)[0][0]) < 0.6
    assert ari(truth, proposed(points.view(1, -1, 1), [stuck])[0]) == 1


def test_items_that_coincide_give_as_many_clusters_as_asked_and_no_nan():
    points, cuts = np.zeros((8, 2)), [np.arange(8) % k for k in (2, 3, 8)]
    starts = proposed(torch.tensor(points).float()[None], cuts)
    assert [len(labels.unique()) for labels in starts] == [2, 3, 8]
    assert all(figure.isfinite().all() for figure in vars(fitted(points, starts.numpy())).values())
