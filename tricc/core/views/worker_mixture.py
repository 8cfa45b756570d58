"""A mixture over the workers: each follows one group's similarity, with a gain g of their own.

With scores scaled to unit variance, a worker's total a and its variance b have the log-likelihood
g a − g² b / 2 over random clicks. A clicker has g = 0 in every group, and so pulls at none.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from tricc.core.views.similarities import CrossFit, Scores, score

GAIN_GRID_POINTS = 21  # values of g, from 0 to 1
TOLERANCE_NATS = 0.3  # nats gained in a round
LEAST_RELATIVE_GAIN = 0.25  # of a group's mean gain. Below it, a worker says too little to belong.


@dataclass(frozen=True, eq=False)
class WorkerMixture:
    """Groups of workers, each with its similarity."""

    weights: Tensor  # (groups, w) the chance that a worker is in a group, times their gain there
    points: Tensor  # (groups, folds, n, d)
    basis: Tensor  # likewise; the state of the subspace iteration


def fit_mixture(cross_fit: CrossFit, weights: Tensor, basis: Tensor, rounds: int) -> WorkerMixture:
    """Alternate between the similarities and the workers, from several starts at once, and keep the best.

    (starts, groups, w), (starts, groups, folds, n, d). In the first round the weights stay.
    """
    shape, likelihood = basis.shape, weights.new_zeros(len(weights))
    basis, gains = basis.flatten(0, 1), _gains(weights)
    prior = torch.ones_like(gains) / GAIN_GRID_POINTS
    for step in range(rounds):
        points, basis = cross_fit.similarities(weights.flatten(0, 1), basis)
        if step:
            scores = score(points, cross_fit.rows, cross_fit.kind, cross_fit.folds)
            joint = _log_likelihoods(scores, cross_fit.counts).unflatten(0, shape[:2])
            joint += prior.log()
            marginal = joint.logsumexp((1, 3), keepdim=True)
            posterior, before, likelihood = joint.sub_(marginal).exp_(), likelihood, marginal.sum((1, 2, 3))
            prior = posterior.sum((1, 2), keepdim=True) + 1 / GAIN_GRID_POINTS
            weights, prior = posterior @ gains, prior / prior.sum(3, keepdim=True)
            if (likelihood - before).abs().max() < TOLERANCE_NATS:
                break
    best = int(likelihood.argmax())
    return WorkerMixture(weights[best], points.view(shape)[best], basis.view(shape)[best])


def with_another_group(
    cross_fit: CrossFit, mixture: WorkerMixture, fresh: Tensor, rounds: int, shares: Sequence[float]
) -> WorkerMixture:
    """The same with one more group, whose basis starts from ``fresh`` (1, folds, n, d).

    It is tried from each of these ``shares`` of the workers: those who are explained worst.
    """
    ranks = mixture.weights.sum(0).argsort(stable=True).argsort()
    seeds = torch.stack([ranks < share * len(ranks) for share in shares]).double()[:, None]
    basis = torch.cat([mixture.basis, fresh]).repeat(len(shares), 1, 1, 1, 1)
    return fit_mixture(cross_fit, torch.cat([mixture.weights * (1 - seeds), seeds], 1), basis, rounds)


def assign(scores: Scores, counts: Tensor) -> Tensor:
    """Each worker's likeliest group, with the groups' shares and the gains learnt from all. -> (w,)

    Those who follow no group go to the largest.
    """
    likelihood = _log_likelihoods(scores, counts).permute(1, 0, 2)
    shape, gains = likelihood.shape, _gains(likelihood)
    likelihood = likelihood.flatten(1).softmax(1)
    prior = torch.ones_like(likelihood[0])
    for _ in range(30):
        # One more worker, spread evenly, keeps everything possible.
        prior = prior * ((1 / (likelihood @ prior)) @ likelihood) + 1 / len(prior)
    posterior = (likelihood * prior).view(shape)
    prior = prior.view(shape[1:])
    follows = gains >= LEAST_RELATIVE_GAIN * (prior @ gains.square() / (prior @ gains))[:, None]
    chances = (posterior * follows).sum(2)
    largest = (prior * follows).sum(1).argmax(0, keepdim=True)
    return chances.index_add_(1, largest, (posterior * ~follows).sum((1, 2))[:, None]).argmax(1)


def _gains(like: Tensor) -> Tensor:
    return torch.linspace(0, 1, GAIN_GRID_POINTS, dtype=torch.float64, device=like.device)


def _log_likelihoods(scores: Scores, counts: Tensor) -> Tensor:
    """-> (b, w, GAIN_GRID_POINTS)"""
    unit = (scores.variance.sum(1, keepdim=True) / counts.sum()).clamp(min=1e-12)
    gains = _gains(counts)
    return ((scores.total / unit.sqrt())[..., None] - (scores.variance / unit / 2)[..., None] * gains) * gains
