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

from tricc.core.shared.labels import arange

TAILS = 5.0  # Student's degrees of freedom
SAME_WIDTH = 4.0  # the shape of the prior on λ
SAME_SIZE = 10.0  # the concentration of the prior on the shares
ROUNDNESS = 0.5  # how far ψ is drawn from the clusters' common shape to a sphere
ROUNDS = 10
LEAST_LOGIT = -60.0  # smaller chances would be denormal floats, on which a CPU is slow


@dataclass(frozen=True, eq=False)
class Mixtures:
    """A batch of fits. Evidence is in nats over one normal cloud."""

    chances: Tensor  # (b, k, n) of each item's cluster
    evidence: Tensor  # (b,)
    complexity: Tensor  # (b,) what integrating the mixture's parameters out has cost
    centres: Tensor  # (b, k, d) seen from the mean of the points

    @property
    def labels(self) -> Tensor:
        """Each item's likeliest cluster. -> (b, n)"""
        return self.chances.max(1).indices


def members(labels: Tensor, k: int) -> Tensor:
    """One-hot labels. The items lie along the last axis, which is the fast one. (..., n) -> (..., k, n)"""
    table = labels.new_zeros(*labels.shape[:-1], k, labels.shape[-1], dtype=torch.float32)
    return table.scatter_(-2, labels.unsqueeze(-2), 1.0)


def fit_mixtures(
    points: Tensor, variances: Tensor, resolution: float, labels: Tensor, k: int, rounds: int = ROUNDS
) -> Mixtures:
    """Fit to ``points`` (b or 1, n, d) with ``variances`` (n, d), from labels (b, n) below k.

    No cluster's variance along an axis is below ``resolution``.
    """
    (n, d), points = variances.shape, points - points.mean(1, keepdim=True)
    weights = members(labels, k)  # each item's chance of each cluster, times its Student weight there
    counts = weights.sum(2, keepdim=True)
    present = (counts > 0).float()
    size, absent = present.sum(1, keepdim=True), present.log()
    sums, squares = weights @ points, points.square()
    within = squares.sum((1, 2)) - (sums.square() / counts.clamp(min=1)).sum((1, 2))
    within = within.view(-1, 1, 1).clamp(min=0) / (n - size).clamp(min=1) / d + resolution
    # An item's doubt widens its cluster, though by less than itself: the cluster also narrows the doubt.
    moments = (
        (variances + within).reciprocal_().mul_(variances).mul_(within).clamp_(min=resolution).add_(squares)
    )
    moments, each = moments.expand(len(labels), -1, -1), points.expand(len(labels), -1, -1)
    breadth, across = moments.mean((1, 2), keepdim=True), each.mT
    shape, tightness = within.expand(-1, 1, d), torch.ones_like(counts)  # ψ, and the mean of λ
    weakness, along, others = 1 / breadth, moments.mT, (n + size * SAME_SIZE).digamma()

    for _ in range(rounds):
        mass, sums, precision = weights.sum(2, keepdim=True), weights.bmm(each), tightness / shape
        doubt = (mass * precision).add_(weakness).reciprocal_()
        centres = precision.mul_(doubt).mul_(sums)
        outer = torch.addcmul(doubt, centres, centres)
        scatter = torch.addcmul(mass * outer, centres, sums, value=-2)  # but for the items' own moments
        shape = tightness.mT.bmm(weights).bmm(moments)
        shape.baddbmm_(tightness.mT, scatter, beta=1 / n, alpha=1 / n)
        shape = shape.lerp(shape.mean(2, keepdim=True), ROUNDNESS)
        metric = shape.reciprocal()
        norms = metric.bmm(along)
        a = SAME_WIDTH + counts * (d / 2)
        b = SAME_WIDTH + norms.bmm(weights.mT).baddbmm_(metric, scatter.mT, beta=0.5, alpha=0.5).mT
        tightness = a / b
        scale = tightness / TAILS
        stretch = torch.addcmul(metric.bmm(outer.mT).mT * scale + 1, scale, norms)
        stretch.baddbmm_(centres * metric * scale, across, alpha=-2).clamp_(min=1)
        shares = (counts + SAME_SIZE).digamma() - others
        scores = (
            stretch.log().mul_(-(TAILS + d) / 2).add_(shares + (a.digamma() - b.log()) * (d / 2) + absent)
        )
        top = scores.amax(1, keepdim=True)
        total = scores.sub_(top).clamp_(min=LEAST_LOGIT).exp_().sum(1, keepdim=True)
        chances, before, counts = scores.div_(total), counts, scores.sum(2, keepdim=True)
        weights = torch.div(chances, stretch, out=stretch).mul_(1 + d / TAILS)

    constant = math.lgamma((TAILS + d) / 2) - math.lgamma(TAILS / 2) - d / 2 * math.log(TAILS / 2)
    fit = (top + total.log()).sum((1, 2), dtype=torch.float64) + n * (constant - shape.log().sum((1, 2)) / 2)
    cloud = -n * (moments.mean(1).log() + 1).sum(1) / 2
    of_centres = (outer / breadth - 1 - (doubt / breadth).log()).sum(2, keepdim=True) / 2
    of_widths = (a - SAME_WIDTH) * a.digamma() - a.lgamma() + math.lgamma(SAME_WIDTH)
    of_widths += SAME_WIDTH * (b / SAME_WIDTH).log() + a * (SAME_WIDTH - b) / b
    of_shares = before * shares - (before + SAME_SIZE).lgamma() + math.lgamma(SAME_SIZE)
    complexity = ((of_centres + of_widths + of_shares) * present).double().sum((1, 2))
    complexity += ((n + size * SAME_SIZE).lgamma() - (size * SAME_SIZE).lgamma()).view(-1)
    complexity -= _relabellings(centres * metric.sqrt(), (doubt * metric).mean(2, keepdim=True), present)
    return Mixtures(chances.mul_(present), fit - complexity - cloud, complexity, centres)


def _relabellings(centres: Tensor, doubts: Tensor, present: Tensor) -> Tensor:
    """The log of how many different posteriors come of numbering the clusters in another order. -> (b,)

    That is k! unless the ``centres`` (b, k, d) overlap within their variances ``doubts`` (b, k, 1).
    """
    apart = squared_distances(centres, centres).div_(doubts + doubts.mT).clamp_(max=-2 * LEAST_LOGIT)
    alike = apart.mul_(-0.5).exp_().bmm(present).clamp_(min=1).log_().mul_(present)
    return ((present.sum((1, 2)) + 1).lgamma() - alike.sum((1, 2))).clamp(min=0)


def squared_distances(points: Tensor, centres: Tensor) -> Tensor:
    """(b or 1, n, d), (b, k, d) -> (b, n, k)"""
    norms = points.square().sum(2, keepdim=True) + centres.square().sum(2)[:, None]
    return norms.baddbmm_(points.expand(len(centres), -1, -1), centres.mT, alpha=-2).clamp_(min=0)


def separation(points: Tensor, centres: Tensor, ks: Tensor) -> Tensor:
    """The mean of 1 − (distance to the nearest centre) / (that to the next), among the first ``ks``."""
    table = squared_distances(points - points.mean(1, keepdim=True), centres)
    table.masked_fill_((arange(centres.shape[1], ks) >= ks[:, None])[:, None], torch.inf)
    nearest, place = table.min(2, keepdim=True)
    following = table.scatter_(2, place, torch.inf).amin(2, keepdim=True)
    return 1 - (nearest / following.clamp(min=1e-12)).sqrt().mean((1, 2))
