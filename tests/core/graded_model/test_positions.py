"""The map's likelihood against a plain loop, its gradient against autograd, and what a fit recovers."""

from dataclasses import replace

import numpy as np
import plain
import pytest
import torch
from scipy.spatial.distance import pdist

from tricc.core.graded_model import positions
from tricc.core.graded_model.analysis import draw_map
from tricc.core.graded_model.pairs import Pairs
from tricc.core.shared import spectral
from tricc.simulate import geometric, planted
from tricc.support.names import KINDS

every_kind = pytest.mark.parametrize("kind", KINDS)


def log_likelihood(kind, rows, weights, care, points):
    total, sign = 0, 1 if kind == "most-central" else -1
    for row, weight, attention in zip(rows.tolist(), weights, care, strict=True):
        squares = torch.stack([(points[u] - points[v]).square().sum() for u, v in plain.offered(kind, row)])
        chances = (sign * (squares + positions.SOFTENING).sqrt()).softmax(0)
        total += int(weight) * (attention * chances[0] * len(chances) + 1 - attention).log()
    return total


@every_kind
@pytest.mark.parametrize("care", [[0.8], [0.1, 0.6, 0.99]], ids=["alike", "workers"])
def test_the_likelihood_equals_a_plain_loop_and_its_gradient_autograds(kind, care):
    rows, weights, _, rng = plain.random_case(1, m=30)
    care, workers = torch.tensor(care), torch.tensor(rng.integers(len(care), size=30))
    pairs = Pairs(replace(plain.as_rows(rows, weights), workers=workers), kind)
    points = 2 * torch.randn(2, 9, 3, generator=plain.generator())
    points[:, 1] = points[:, 0]  # a distance has no gradient here
    counts = torch.tensor(np.stack([np.ones(30), rng.integers(3, size=30)])).to(torch.int8)
    logits, odds = positions.pair_logits(pairs, points), positions.click_odds(pairs, care)

    free = points.double().requires_grad_()
    values = [
        log_likelihood(kind, rows, weights * times.numpy(), care[workers], one)
        for times, one in zip(counts, free, strict=True)
    ]
    (slopes,) = torch.autograd.grad(sum(values), free)
    assert float(positions.log_likelihood(pairs, logits[:1], care)) == pytest.approx(
        values[0].item(), abs=2e-3
    )
    np.testing.assert_allclose(positions.gradient(pairs, points, logits, odds, counts), slopes, atol=2e-3)
    np.testing.assert_allclose(positions.gradient(pairs, points, logits, odds)[0], slopes[0], atol=2e-3)


def test_the_draws_are_standard_normal_and_come_in_mirrored_pairs():
    noise = positions.noise_pool(torch.empty(500, 4), 6, plain.generator())
    draws = torch.stack([noise(step).flatten() for step in range(6)])
    assert torch.equal(draws[::2], -draws[1::2])
    np.testing.assert_allclose(draws[::2] @ draws[::2].T / 2000, np.eye(3), atol=0.1)


def mapped(answers):
    task = plain.as_task(answers)
    return draw_map(task, spectral.coordinates(task.rows, task.kind, task.rows.degrees(), task.generator)[0])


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


def test_more_answers_narrow_a_map_and_bring_it_nearer():
    points = np.random.default_rng(0).normal(size=(40, 2))
    answers = geometric(points, n_answers=8000, noise=0.1)
    first = mapped(answers[:800])
    rough, fine = first.found, first.refined(plain.as_task(answers).rows).found
    before, after = (np.corrcoef(pdist(found.mean), pdist(points))[0, 1] for found in (rough, fine))
    assert before < after
    assert fine.spread.mean() < rough.spread.mean() / 2
