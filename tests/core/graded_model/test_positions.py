"""The map's likelihood against a plain loop, its gradient against autograd, and what a fit recovers."""

from dataclasses import replace

import numpy as np
import plain
import pytest
import torch
from scipy.spatial.distance import pdist

from tricc.core.graded_model import likelihood, positions, slices
from tricc.core.graded_model.analysis import GradedAnalysis
from tricc.core.shared import spectral
from tricc.core.shared.resampling import UNITS_PER_NAT
from tricc.simulate import geometric, planted
from tricc.support.names import KINDS

every_kind = pytest.mark.parametrize("kind", KINDS)


def log_likelihood(kind, rows, weights, attentive, points):
    total, sign = 0, 1 if kind == "most-central" else -1
    for row, weight, attention in zip(rows.tolist(), weights, attentive, strict=True):
        squares = torch.stack([(points[u] - points[v]).square().sum() for u, v in plain.offered(kind, row)])
        chances = (sign * (squares + likelihood.SOFTENING).sqrt()).softmax(0)
        total += float(weight) * (attention * chances[0] * len(chances) + 1 - attention).log()
    return total


@every_kind
@pytest.mark.parametrize("attentive", [[0.8], [0.1, 0.6, 0.99]], ids=["alike", "workers"])
def test_the_likelihood_equals_a_plain_loop_and_its_gradient_autograds(kind, attentive):
    rows, weights, _, rng = plain.random_case(1, m=30)
    attentive, workers = torch.tensor(attentive), torch.tensor(rng.integers(len(attentive), size=30))
    worth = torch.tensor(rng.random(30)).float()
    model = likelihood.Likelihood(replace(plain.as_rows(rows, weights), workers=workers, worth=worth), kind)
    points = 2 * torch.randn(1, 9, 3, generator=plain.generator())
    points[:, 1] = points[:, 0]  # a distance has no gradient here
    logits, free = model.logits(points), points[0].double().requires_grad_()

    value = log_likelihood(kind, rows, weights * worth.numpy(), attentive[workers], free)
    terms = model.terms(model.ratios(logits), attentive)
    assert float(terms.sum()) / UNITS_PER_NAT == pytest.approx(value.item(), abs=2e-3)
    np.testing.assert_allclose(
        model.gradient(points, logits, attentive)[0], *torch.autograd.grad(value, free), atol=3e-3
    )


@pytest.mark.parametrize("sweep", [1, 2, 3])
def test_the_draws_are_standard_normal_and_each_slice_gets_mirrored_pairs(sweep):
    noise = positions._noise_pool(torch.empty(500, 4), 6 * sweep, sweep, plain.generator())
    first, second = torch.stack(list(noise)).view(3, 2, sweep, 2000).unbind(1)
    assert torch.equal(first, -second)
    draws = first.flatten(0, 1)
    np.testing.assert_allclose(draws @ draws.T / 2000, np.eye(3 * sweep), atol=0.1)


def mapped(answers):
    task = plain.as_task(answers)
    return GradedAnalysis.fitted(
        task, spectral.coordinates(task.rows, task.kind, task.rows.degrees(), task.generator)[0]
    )


@pytest.mark.parametrize(("kind", "d"), list(zip(KINDS, (4, 2, 3), strict=True)))
def test_a_fit_recovers_the_distances_their_dimension_and_the_share_of_clicks(kind, d):
    points = np.random.default_rng(0).normal(size=(40, d))
    found = mapped(geometric(points, n_answers=4000, noise=0.1, kind=kind)).found
    assert np.corrcoef(pdist(found.mean), pdist(points))[0, 1] > 0.97
    assert d <= found.mean.shape[1] <= d + 1
    assert float(found.attention) == pytest.approx(0.8 if kind == "anchor" else 0.85, abs=0.05)
    assert 0 < found.evidence < found.log_likelihood


@every_kind
def test_a_map_of_random_answers_has_no_evidence(kind):
    assert mapped(planted(40, 1, n_answers=2000, kind=kind)[0]).found.evidence < 0


@pytest.mark.parametrize("held", [10**6, 2500], ids=["held", "made at each use"])
def test_slices_use_every_answer_as_one_batch_does(held, monkeypatch):
    points = np.random.default_rng(0).normal(size=(40, 2))
    answers = geometric(points, n_answers=8000, noise=0.1)
    tenth, whole = mapped(answers[:800]).found, mapped(answers).found
    monkeypatch.setattr(slices, "LEAST_ROWS", 1000)
    monkeypatch.setattr(slices, "HELD_ROWS", held)
    sliced = mapped(answers)
    assert sliced.slices.count >= 3
    assert sum(part.rows.n_answers for part in sliced.slices) == 8000
    assert sliced.evidence == pytest.approx(whole.evidence, rel=0.05)
    rough, fine = (np.corrcoef(pdist(found.mean), pdist(points))[0, 1] for found in (tenth, sliced.found))
    assert 1 - fine < 0.7 * (1 - rough)


def test_slices_do_not_depend_on_the_order_of_the_rows(monkeypatch):
    monkeypatch.setattr(slices, "LEAST_ROWS", 1000)
    answers = planted(500, 2, n_answers=50_000, n_workers=3)[0]
    first, second = (
        slices.slices_of(plain.as_task(each)) for each in (answers, answers[np.arange(50_000)[::-1].copy()])
    )
    assert first.count > 1
    assert all(
        torch.equal(one.rows.columns, other.rows.columns) for one, other in zip(first, second, strict=True)
    )
