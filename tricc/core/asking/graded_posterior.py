"""Posterior samples under the graded model: maps drawn from the posterior, each item in the nearest cluster.

Few answers show only the coarsest clusters, and settling those would never reveal finer ones. So the clusters
of these samples number about √items, unless the fit has more.
"""

import math

import torch
from torch import Tensor

from tricc.core.asking.posterior import Posterior
from tricc.core.graded_model.analysis import GradedAnalysis
from tricc.core.graded_model.mixture import squared_distances
from tricc.core.shared.block import PAIRS
from tricc.core.shared.fit import Fit
from tricc.core.shared.labels import arange
from tricc.core.shared.starts import means
from tricc.support.names import MOST_CENTRAL

SAMPLES = 32
BLOCK_CELLS = 1 << 21  # items × clusters × samples that are held at a time
NEARBY_CLUSTERS = 6  # an item's samples can fall in so many
SPREAD_INFLATION = 2.0  # a mean-field posterior is too narrow to reach the clusters that an item might join
RESAMPLE_WEIGHT = 0.2  # the share of an item's uncertainty that goes by its confidence, and not by samples
WITHIN_SHARE = 0.9  # on a map, comparisons among neighbours say most


def graded_posterior(analysis: GradedAnalysis, fit: Fit, generator: torch.Generator) -> Posterior:
    found, kind = analysis.found, analysis.task.kind
    level = min(analysis.fits, key=lambda other: abs(other.k - max(fit.k, math.sqrt(len(found.mean)))))
    labels = sampled_labels(found.mean, found.spread, means(found.mean, level.labels, level.k), generator)
    moving = (labels != level.labels).double().mean(0)
    uncertainty = moving.lerp((1 - fit.confidence).clamp(min=0), RESAMPLE_WEIGHT)
    table = torch.stack([found.mean, found.spread.square()], 1)
    noise, attention = _mirrored_normal(generator, table, 3, 2, 1), found.attention.mean()

    def chances(questions: Tensor) -> Tensor:
        mean, variances = table.index_select(0, questions.flatten()).unflatten(0, questions.shape).unbind(3)
        apart = sampled_distances(mean, variances, noise, PAIRS[kind])
        shares = (apart if kind == MOST_CENTRAL else apart.neg_()).softmax(0)
        return shares.mul_(attention).add_((1 - attention) / len(apart))

    return Posterior(labels, uncertainty, chances, WITHIN_SHARE)


def sampled_distances(
    mean: Tensor, variances: Tensor, noise: Tensor, pairs: tuple[tuple[int, int], ...]
) -> Tensor:
    """Of the ``pairs`` among three items. 2 × (3, m, 1 or s, d), normal (3, 2, 1, s) -> (pairs, m, s)

    Only an item's error within the plane of the three changes the triangle's shape. So that is drawn, and the
    error along all other axes adds its mean square. The work for a sample then does not grow with d.
    """
    by_axis = (mean - mean.roll(-1, 0)).square_()
    ab, bc, ac = by_axis.sum(3)
    extent = by_axis.sum(0).add_(1e-12)
    in_plane = (variances * extent).sum(3) / extent.sum(2)
    beyond = (variances.sum(3) - 2 * in_plane).clamp_(min=0)
    base = ab.sqrt()
    along = (ab + ac - bc) / (2 * base).clamp(min=1e-6)
    zero = torch.zeros_like(base)
    corners = torch.stack([zero, zero, base, zero, along, (ac - along.square()).clamp_(min=0).sqrt_()])
    at = torch.addcmul(corners.unflatten(0, (3, 2)), in_plane.sqrt_()[:, None], noise)
    squares = [torch.add(*(at[i] - at[j]).square_()).add_(beyond[i] + beyond[j]) for i, j in pairs]
    return torch.stack(squares).sqrt_()


def sampled_labels(mean: Tensor, spread: Tensor, centres: Tensor, generator: torch.Generator) -> Tensor:
    """The nearest of the ``centres`` (k, d) to each draw of each item. 2 × (n, d) -> (s, n)"""
    (n, d), count = mean.shape, min(len(centres), NEARBY_CLUSTERS)
    noise, parts = _mirrored_normal(generator, mean, d) * (2 * SPREAD_INFLATION), []
    for items in arange(n, mean).split(max(BLOCK_CELLS // max(len(centres), count * max(d, SAMPLES)), 1)):
        squares = squared_distances(mean[items][None], centres[None])[0]
        nearby = squares.argsort(dim=1, stable=True)[:, :count]
        drawn = squares.gather(1, nearby)[..., None] - (centres[nearby] * spread[items, None]) @ noise
        # All items share the draws, but each starts at another, so that they do not all move one way.
        turns = (arange(SAMPLES, items) + items[:, None]) % SAMPLES
        parts.append(nearby.gather(1, drawn.min(1).indices.gather(1, turns)))
    return torch.cat(parts).T.contiguous()


def _mirrored_normal(generator: torch.Generator, like: Tensor, *shape: int) -> Tensor:
    """-> (*shape, SAMPLES)"""
    half = torch.randn(*shape, SAMPLES // 2, generator=generator, dtype=like.dtype, device="cpu")
    return torch.cat([half, -half], -1).to(like.device)
