"""The parts of the search for views."""

from dataclasses import replace

import numpy as np
import pytest
import torch

import tricc
from tricc.core.shared.block import PAIRS
from tricc.core.views import sample
from tricc.core.views.contrast import Contrast
from tricc.core.views.similarities import CrossFit, orthonormal, score
from tricc.support.names import KINDS, MOST_CENTRAL
from tricc.triplets import rows_of

FOLDS = torch.arange(6) % 3


def six_workers(kind):
    answers, _ = tricc.simulate.planted(12, 3, n_answers=300, noise=0.1, kind=kind, n_workers=6)
    return replace(rows_of(answers), workers=answers.workers, weights=torch.arange(300) % 4 + 1)


def noise(*shape):
    return torch.randn(shape, generator=torch.Generator().manual_seed(0))


@pytest.mark.parametrize("kind", KINDS)
def test_scores_equal_a_plain_loop(kind):
    rows, points = six_workers(kind), noise(2, 3, 12, 4)
    expected = np.zeros((2, 2, 6))
    for group in range(2):
        for row, worker, weight in zip(rows.columns.T.tolist(), rows.workers, rows.weights, strict=True):
            own = points[group, FOLDS[worker]].numpy()
            similarity = own @ own.T / np.sqrt(np.square(own @ own.T).mean())
            offered = np.array([similarity[row[i], row[j]] for i, j in PAIRS[kind]])
            offered *= -1 if kind == MOST_CENTRAL else 1
            expected[:, group, worker] += int(weight) * np.array([offered[0] - offered.mean(), offered.var()])
    found = score(points, rows, kind, FOLDS)
    np.testing.assert_allclose(torch.stack([found.total, found.variance]), expected, atol=0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_workers_answers_do_not_shape_the_similarity_that_scores_them(kind):
    rows, weights, basis = six_workers(kind), torch.ones(1, 6, dtype=torch.float64), noise(1, 3, 12, 4)
    changed = replace(rows, columns=torch.where(rows.workers == 0, rows.columns.flip(0), rows.columns))
    before, after = (
        CrossFit(each, kind, FOLDS, 3).similarities(weights, basis)[0][0] for each in (rows, changed)
    )
    same = [torch.allclose(x @ x.T, y @ y.T, atol=1e-4) for x, y in zip(before, after, strict=True)]
    assert same == [True, False, False]


def test_orthonormal_columns_are_those_of_qr_and_a_repeated_column_does_no_harm():
    vectors = noise(5, 40, 6) * torch.logspace(-3, 3, 6)
    q, r = torch.linalg.qr(vectors)
    np.testing.assert_allclose(
        orthonormal(vectors), q * r.diagonal(dim1=1, dim2=2).sign()[:, None], atol=1e-5
    )
    vectors[..., 4], vectors[..., 5] = vectors[..., 0], 0
    found = orthonormal(vectors)
    np.testing.assert_allclose((found.mT @ found)[0], np.diag([1, 1, 1, 1, 0, 0]), atol=1e-4)


def test_a_sample_has_whole_rows_of_the_busiest_workers_asked_for(monkeypatch):
    monkeypatch.setattr(sample, "ROWS_PER_WORKER", 40)
    who = torch.arange(5).repeat_interleave(torch.tensor([100, 10, 100, 40, 50]))
    rows = replace(six_workers("anchor"), workers=who, questions=torch.arange(300))
    found, workers = sample.sample_of(rows, torch.arange(5) > 0, 125, torch.Generator())
    assert workers.tolist() == [2, 3, 4]
    assert found.workers.bincount().tolist() == pytest.approx([40, 40, 40], abs=2)
    assert torch.equal(found.columns, rows.columns[:, found.questions])
    assert torch.equal(workers[found.workers], who[found.questions])


def test_a_blend_of_two_views_is_no_third_and_a_doubtful_difference_no_second():
    directions = np.array([[1, 0, 0], [0.7, 0.7, 0.1], [0, 1, 0]])
    gains = directions @ directions.T
    assert Contrast(np.full((3, 3), 9.0), gains).views(3) == [0, 2]
    assert Contrast(np.full((3, 3), 9.0), np.eye(3)).views(3) == [0, 1, 2]
    assert Contrast(np.full((3, 3), 2.0), np.eye(3)).views(3) == [0]
