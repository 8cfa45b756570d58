from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.special import log_expit
from sklearn.metrics import adjusted_rand_score
from torch.distributions import MultivariateNormal, kl_divergence

import tricc
from tricc.baselines import crowd_model
from tricc.baselines.crowd_model import CrowdModel, Gaussians, pair_labels
from tricc.support.names import KINDS
from tricc.triplets import rows_of


def random_gaussians(n, d, rng):
    root = torch.from_numpy(rng.normal(size=(n, d, d))) / 3
    return Gaussians(torch.from_numpy(rng.normal(size=(n, d))), root @ root.mT + torch.eye(d) / 10)


@pytest.fixture
def state(monkeypatch):
    """Answers of three unequal workers, in several blocks and chunks, and a posterior in two dimensions."""
    monkeypatch.setattr(crowd_model, "BLOCK", 4)
    monkeypatch.setattr("tricc.core.shared.rows.CPU_CHUNK", 256)
    rng = np.random.default_rng(0)
    rows = tricc.simulate.planted(6, 2, n_answers=14, noise=0.3)[0].rows
    answers = tricc.Triplets(rows, weights=rng.integers(1, 4, 14), workers=[0] * 9 + [1] + [2] * 4)
    model = CrowdModel(pair_labels(rows_of(answers), answers.workers, 3), 2)
    return answers, model, random_gaussians(6, 2, rng), random_gaussians(3, 4, rng)


def sigma_points(q, index):
    """Equally likely points with the mean and covariance of one Gaussian: exact for any quadratic."""
    spread = np.linalg.cholesky(q.covariance[index].numpy() * q.mean.shape[1]).T
    return q.mean[index].numpy() + np.vstack([spread, -spread])


def plain_bound(answers, items, workers):
    bound = 0.0
    for q, variances in ((items, [5.0, 5.0]), (workers, [10.0, 10.0, 10.0, 1.0])):
        prior = MultivariateNormal(
            torch.zeros(len(variances)).double(), torch.tensor(variances).double().diag()
        )
        bound -= float(kl_divergence(MultivariateNormal(q.mean, q.covariance), prior).sum())
    for (a, b, c), weight, worker in zip(
        answers.rows, answers.weights.tolist(), answers.workers, strict=True
    ):
        for u, v, label in ((a, b, 1), (a, c, -1), (b, c, -1)):
            activations = np.array(
                [
                    sigma_points(items, u) @ np.array([[p, q], [q, r]]) @ sigma_points(items, v).T + bias
                    for p, q, r, bias in sigma_points(workers, worker)
                ]
            )
            xi = np.sqrt(np.mean(activations**2))
            bound += weight * (log_expit(xi) - xi / 2 + label * activations.mean() / 2)
    return bound


def test_the_bound_equals_plain_loops(state):
    answers, model, items, workers = state
    assert model.sweep(items, workers).bound == pytest.approx(plain_bound(answers, items, workers), rel=1e-10)


@pytest.mark.parametrize("side", ["items", "workers"])
def test_the_updates_follow_the_gradient_of_the_bound(state, side):
    """With ξ held, the bound is quadratic in a mean: its gradient is (best − mean) / best covariance."""
    _, model, items, workers = state
    given = {"items": items, "workers": workers}
    q, best = given[side], getattr(model.sweep(**given), side)
    expected = torch.linalg.solve(best.covariance, best.mean - q.mean)

    def bound(step):
        return model.sweep(**given | {side: replace(q, mean=q.mean + step)}).bound

    steps = 1e-5 * torch.eye(q.mean.numel(), dtype=torch.float64).view(-1, *q.mean.shape)
    np.testing.assert_allclose([(bound(s) - bound(-s)) / 2e-5 for s in steps], expected.flatten(), atol=1e-5)


def test_the_workers_exact_step_raises_the_bound_with_no_line_search(state):
    _, model, items, workers = state
    bounds = []
    for _ in range(8):
        bound, _, workers = model.sweep(items, workers)
        bounds.append(bound)
    assert (np.diff(bounds) > 0).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_never_falls_from_one_sweep_to_the_next(seed):
    m, kind = 40 * 2**seed, KINDS[seed % 3]
    rows = tricc.simulate.planted(20, 1 + seed, n_answers=m, noise=seed / 20, kind=kind, random_state=seed)[
        0
    ].rows
    workers = np.arange(m) % 7 if seed % 2 else None
    model = tricc.cluster(rows, kind=kind, workers=workers, method="crowdclust", n_clusters=2)
    assert 5 < len(model.bounds_) == model.n_iter_ <= 20
    assert (np.diff(model.bounds_) > 0).all()


def test_four_clusters_are_recovered_from_a_tenth_of_the_triples():
    answers, truth = tricc.simulate.planted(160, 4, fraction=0.1)
    model = tricc.cluster(answers, method="crowdclust")
    assert model.n_clusters_ == 4
    assert adjusted_rand_score(truth, model.labels_) >= 0.9


def test_each_worker_gets_parameters_that_tell_how_they_answer():
    careful, truth = tricc.simulate.planted(30, 3, n_answers=1500)
    careless, _ = tricc.simulate.planted(30, 1, n_answers=1500, random_state=1)
    rows, workers = torch.cat([careless.rows, careful.rows]), ["random"] * 1500 + ["careful"] * 1500
    model = tricc.cluster(rows, workers=workers, method="crowdclust")
    assert model.worker_ids_.tolist() == ["careful", "random"]
    x, same = model.embedding_, truth[:, None] == truth
    careful, careless = x @ model.worker_weights_ @ x.T + model.worker_biases_[:, None, None]
    assert ((careful > 0) == same).all()
    assert careless.mean() == pytest.approx(np.log(1 / 2), abs=0.1)  # one label in three is +1
    assert careless.std() < careful.std() / 5


def test_dimensions_that_cannot_fit_in_memory_are_refused():
    with pytest.raises(tricc.InputError, match="smaller n_components"):
        tricc.cluster([[0, 1, 2]], method="crowdclust", n_components=2000)
