import math

import numpy as np
import pytest
import torch
from sklearn.metrics import adjusted_rand_score

import tricc
from tricc.baselines import tste
from tricc.baselines.lbfgs import minimise
from tricc.triplets import rows_of

ANCHOR_ROWS = {
    "odd-one-out": lambda a, b, c: [(a, b, c), (b, a, c)],
    "anchor": lambda a, b, c: [(a, b, c)],
    "most-central": lambda a, b, c: [(b, a, c), (c, a, b)],
}


def plain_loss(points, answers):
    alpha = max(points.shape[1] - 1, 1)

    def kernel(u, v):
        return (1 + math.dist(points[u], points[v]) ** 2 / alpha) ** (-(alpha + 1) / 2)

    return -sum(
        weight * math.log(kernel(a, b) / (kernel(a, b) + kernel(a, c)))
        for row, weight in zip(answers.rows.tolist(), answers.weights.tolist(), strict=True)
        for a, b, c in ANCHOR_ROWS[answers.kind](*row)
    )


def weighted_answers(kind):
    rows = tricc.simulate.planted(6, 2, n_answers=40, noise=0.3)[0].rows
    return tricc.Triplets(rows, kind=kind, weights=np.arange(40) % 3 + 1)


@pytest.mark.parametrize("kind", ANCHOR_ROWS)
@pytest.mark.parametrize("dimensions", [1, 2, 4])
def test_the_loss_and_its_gradient_equal_plain_loops(kind, dimensions, monkeypatch):
    monkeypatch.setattr("tricc.core.shared.rows.CPU_CHUNK", 16)
    answers, points = weighted_answers(kind), np.random.default_rng(0).normal(size=(6, dimensions))
    loss, gradient = tste.TSTELoss(rows_of(answers), kind)(torch.from_numpy(points))
    assert loss == pytest.approx(plain_loss(points, answers), rel=1e-12)
    steps = 1e-5 * np.eye(points.size).reshape(-1, *points.shape)
    slopes = [
        (plain_loss(points + step, answers) - plain_loss(points - step, answers)) / 2e-5 for step in steps
    ]
    np.testing.assert_allclose(gradient.flatten(), slopes, atol=1e-6)


def test_the_reported_loss_is_that_of_the_embedding():
    answers = weighted_answers("anchor")
    model = tricc.cluster(answers, method="tste", n_clusters=2)
    assert model.loss_ == pytest.approx(plain_loss(model.embedding_, answers))


def test_eight_clusters_are_found_from_one_percent_of_the_triples():
    answers, truth = tricc.simulate.planted(160, 8, fraction=0.01, noise=0.1)
    assert adjusted_rand_score(truth, tricc.cluster(answers, method="tste").labels_) >= 0.9


def test_lbfgs_follows_the_rosenbrock_valley_to_its_minimum():
    def valley(point):
        x, y = point.tolist()
        gradient = [2 * (x - 1) - 400 * x * (y - x * x), 200 * (y - x * x)]
        return (x - 1) ** 2 + 100 * (y - x * x) ** 2, point.new_tensor(gradient)

    point, _, steps = minimise(valley, torch.tensor([-1.2, 1.0]).double(), 1000, 1e-12, lambda: None)
    np.testing.assert_allclose(point, [1, 1], atol=1e-5)
    assert steps < 80
