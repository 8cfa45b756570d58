"""A mixture over the workers: each follows one group's similarity, with a gain g of their own.

With scores scaled to unit variance, a worker's total a and its variance b have the log-likelihood
g a − g² b / 2 over random clicks. A clicker has g = 0 in every group, and so pulls at none.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from tricc.core.views.panel import Panel, Scores, score

GAINS = 21  # values of g, from 0 to 1
SETTLED = 0.3  # nats gained in a round
IDLE = 0.25  # of a group's mean gain. Below it, a worker says too little to belong.


@dataclass(frozen=True, eq=False)
class Crowd:
    """Groups of workers, each with its similarity."""

    weights: Tensor  # (groups, w) the chance that a worker is in a group, times their gain there
    points: Tensor  # (groups, folds, n, d)
    basis: Tensor  # likewise; the state of the subspace iteration


def settle(panel: Panel, weights: Tensor, basis: Tensor, rounds: int) -> Crowd:
    """Alternate between the similarities and the workers, from several starts at once, and keep the best.

    (starts, groups, w), (starts, groups, folds, n, d). In the first round the weights stay.
    """
    shape, merit = basis.shape, weights.new_zeros(len(weights))
    basis, gains = basis.flatten(0, 1), _gains(weights)
    prior = torch.ones_like(gains) / GAINS
    for step in range(rounds):
        points, basis = panel.similarities(weights.flatten(0, 1), basis)
        if step:
            scores = score(points, panel.rows, panel.kind, panel.folds)
            joint = _log_likelihoods(scores, panel.counts).unflatten(0, shape[:2])
            joint += prior.log()
            marginal = joint.logsumexp((1, 3), keepdim=True)
            posterior, before, merit = joint.sub_(marginal).exp_(), merit, marginal.sum((1, 2, 3))
            prior = posterior.sum((1, 2), keepdim=True) + 1 / GAINS
            weights, prior = posterior @ gains, prior / prior.sum(3, keepdim=True)
            if (merit - before).abs().max() < SETTLED:
                break
    best = int(merit.argmax())
    return Crowd(weights[best], points.view(shape)[best], basis.view(shape)[best])


def grown(panel: Panel, crowd: Crowd, fresh: Tensor, rounds: int, shares: Sequence[float]) -> Crowd:
    """The same with one more group, whose basis starts from ``fresh`` (1, folds, n, d).

    It is tried from each of these ``shares`` of the workers: those who are explained worst.
    """
    ranks = crowd.weights.sum(0).argsort(stable=True).argsort()
    seeds = torch.stack([ranks < share * len(ranks) for share in shares]).double()[:, None]
    basis = torch.cat([crowd.basis, fresh]).repeat(len(shares), 1, 1, 1, 1)
    return settle(panel, torch.cat([crowd.weights * (1 - seeds), seeds], 1), basis, rounds)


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
    follows = gains >= IDLE * (prior @ gains.square() / (prior @ gains))[:, None]
    chances = (posterior * follows).sum(2)
    largest = (prior * follows).sum(1).argmax(0, keepdim=True)
    return chances.index_add_(1, largest, (posterior * ~follows).sum((1, 2))[:, None]).argmax(1)


def _gains(like: Tensor) -> Tensor:
    return torch.linspace(0, 1, GAINS, dtype=torch.float64, device=like.device)


def _log_likelihoods(scores: Scores, counts: Tensor) -> Tensor:
    """-> (b, w, GAINS)"""
    unit = (scores.variance.sum(1, keepdim=True) / counts.sum()).clamp(min=1e-12)
    gains = _gains(counts)
    return ((scores.total / unit.sqrt())[..., None] - (scores.variance / unit / 2)[..., None] * gains) * gains
