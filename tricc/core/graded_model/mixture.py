"""A Bayesian mixture over the positions, whose evidence compares numbers of clusters.

Cluster c is a Student distribution with a centre m_c and a precision λ_c / ψ_j along axis j. Its heavy tails
keep stray items from getting clusters of their own. The centres have a normal prior as wide as the map, λ a
gamma prior around 1, and the shares a Dirichlet prior. All are integrated out by variational Bayes, for a
whole batch of starts at once.
"""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from tricc.core.graded_model.positions import Positions
from tricc.core.shared.labels import arange

TAILS = 5.0  # Student's degrees of freedom
SAME_WIDTH = 4.0  # the shape of the prior on λ
SAME_SIZE = 10.0  # the concentration of the prior on the shares
ROUNDNESS = 0.5  # how far ψ is drawn from the clusters' common shape to a sphere
ROUNDS = 10


@dataclass(frozen=True, eq=False)
class Mixtures:
    """A batch of fits. Evidence is in nats over one normal cloud."""

    chances: Tensor  # (b, n, k) of each item's cluster
    evidence: Tensor  # (b,)
    complexity: Tensor  # (b,) what integrating the mixture's parameters out has cost
    separation: Tensor  # (b,) the mean of 1 − (distance to the nearest centre) / (distance to the next)


def members(labels: Tensor, k: int) -> Tensor:
    """One-hot labels. (..., n) -> (..., n, k)"""
    return (labels[..., None] == arange(k, labels)).float()


def fit_mixtures(points: Tensor, found: Positions, labels: Tensor, k: int) -> Mixtures:
    """Fit to ``points`` (b or 1, n, d), as blurred as those ``found``, from labels (b, n) below k."""
    (n, d), variances = found.mean.shape, found.spread.square()
    points = points - points.mean(1, keepdim=True)
    chances = weights = members(labels, k)
    counts = chances.sum(1)[..., None]
    present = (counts > 0).float()
    size, absent = present.sum(1, keepdim=True), present.log().mT
    sums, squares = chances.mT @ points, points.square()
    within = squares.sum((1, 2)) - (sums.square() / counts.clamp(min=1)).sum((1, 2))
    within = (within.clamp(min=0) / (n - size.view(-1)).clamp(min=1) / d + found.resolution).view(-1, 1, 1)
    # An item's doubt widens its cluster, though by less than itself: the cluster also narrows the doubt.
    moments = squares + (variances * within / (variances + within)).clamp_(min=found.resolution)
    breadth = moments.mean((1, 2), keepdim=True)
    shape, tightness = within.expand(-1, 1, d), torch.ones_like(counts)

    for _ in range(ROUNDS):
        counts, mass, sums = chances.sum(1)[..., None], weights.sum(1)[..., None], weights.mT @ points
        precision = tightness / shape
        doubt = 1 / (mass * precision + 1 / breadth)
        centres = doubt * sums * precision
        outer = torch.addcmul(doubt, centres, centres)
        scatter = torch.addcmul(weights.mT @ moments + mass * outer, centres, sums, value=-2)
        shape = (tightness * scatter).sum(1, keepdim=True) / n
        shape = shape.lerp(shape.mean(2, keepdim=True), ROUNDNESS)
        a, b = SAME_WIDTH + counts * (d / 2), SAME_WIDTH + (scatter / shape).sum(2, keepdim=True) / 2
        tightness = a / b
        own = (moments / shape).sum(2, keepdim=True) + (outer / shape).sum(2)[:, None]
        apart = own.sub_(points @ (centres / shape).mT, alpha=2).clamp_(min=0)
        stretch = apart.mul_((tightness / TAILS).mT).add_(1)
        shares = (counts + SAME_SIZE).digamma() - (n + size * SAME_SIZE).digamma()
        bias = (shares + (a.digamma() - b.log()) * (d / 2)).mT + absent
        scores = torch.add(bias, stretch.log(), alpha=-(TAILS + d) / 2)
        chances = scores.softmax(2)
        weights = (chances / stretch).mul_(1 + d / TAILS)

    constant = math.lgamma((TAILS + d) / 2) - math.lgamma(TAILS / 2) - d / 2 * math.log(TAILS / 2)
    fit = scores.logsumexp(2).double().sum(1) + n * (constant - shape.log().sum((1, 2)) / 2)
    cloud = -n * (moments.mean(1).log() + 1).sum(1) / 2
    of_centres = (outer / breadth - 1 - (doubt / breadth).log()).sum(2, keepdim=True) / 2
    of_widths = (a - SAME_WIDTH) * a.digamma() - a.lgamma() + math.lgamma(SAME_WIDTH)
    of_widths += SAME_WIDTH * (b / SAME_WIDTH).log() + a * (SAME_WIDTH - b) / b
    of_shares = counts * shares - (counts + SAME_SIZE).lgamma() + math.lgamma(SAME_SIZE)
    complexity = ((of_centres + of_widths + of_shares) * present).double().sum((1, 2))
    complexity += ((n + size * SAME_SIZE).lgamma() - (size * SAME_SIZE).lgamma()).view(-1)
    complexity -= (size + 1).lgamma().view(-1)  # any order of the clusters is the same partition
    return Mixtures(chances, fit - complexity - cloud, complexity, _separation(points, centres, absent))


def squared_distances(points: Tensor, centres: Tensor) -> Tensor:
    """(b or 1, n, d), (b, k, d) -> (b, n, k)"""
    norms = points.square().sum(2, keepdim=True) + centres.square().sum(2)[:, None]
    return norms.sub_(points @ centres.mT, alpha=2).clamp_(min=0)


def _separation(points: Tensor, centres: Tensor, absent: Tensor) -> Tensor:
    table = squared_distances(points, centres) - absent
    nearest, place = table.min(2, keepdim=True)
    following = table.scatter_(2, place, torch.inf).amin(2, keepdim=True)
    return 1 - (nearest / following.clamp(min=1e-12)).sqrt().mean((1, 2))
