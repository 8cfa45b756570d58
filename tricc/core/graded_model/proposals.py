"""Partitions of a map from which to fit mixtures: cuts of Ward's tree, improved by batched k-means."""

import numpy as np
import torch
from torch import Tensor

from tricc.core.graded_model.mixture import members, squared_distances
from tricc.core.shared.labels import arange

RESTARTS = 6
RESTARTED_UP_TO = 8  # clusters. The top of a tree rests on many early merges, and often misses the best cut.
LLOYD_ROUNDS = 8
BATCH_CELLS = 1 << 22  # starts × items × clusters that are held at a time


def propose(points: Tensor, cuts: list[np.ndarray], generator: torch.Generator) -> Tensor:
    """For each cut (n,), the tightest partition found with as many clusters. (b or 1, n, d) -> (b, n)"""
    ks = [int(labels.max()) + 1 for labels in cuts]
    labels, k = torch.from_numpy(np.stack(cuts)).to(points.device), max(ks)
    labels, error = lloyd(points, labels, k)
    few = sum(k <= RESTARTED_UP_TO for k in ks)  # the cuts come in ascending order
    if few:
        k, sizes = ks[few - 1], labels[:few].amax(1).repeat(RESTARTS) + 1
        copies = points if len(points) == 1 else points[:few].repeat(RESTARTS, 1, 1)
        trials, errors = lloyd(copies, _seeded(copies, sizes, k, generator), k)
        errors.masked_fill_(members(trials, k).amax(1).sum(1) < sizes, torch.inf)
        trials = torch.cat([labels[:few], trials]).view(RESTARTS + 1, few, -1)
        best = torch.cat([error[:few] * (1 - 1e-5), errors]).view(RESTARTS + 1, few).argmin(0)
        labels[:few] = trials[best, arange(few, best)]
    return labels


def lloyd(points: Tensor, labels: Tensor, k: int) -> tuple[Tensor, Tensor]:
    """k-means that stops short of emptying a cluster. Also the squared errors. (b, n) -> (b, n), (b,)"""
    belong = members(labels, k)
    counts = belong.sum(1)
    absent = (counts > 0).float().log()[:, None]
    for _ in range(LLOYD_ROUNDS):
        centres = belong.mT @ points / counts.clamp(min=1)[..., None]
        moved = (centres.square().sum(2)[:, None] - absent).sub(points @ centres.mT, alpha=2).argmin(2)
        whole = ((members(moved, k).amax(1) > 0) == (counts > 0)).all(1, keepdim=True)
        labels = torch.where(whole, moved, labels)
        belong = members(labels, k)
        counts = belong.sum(1)
    centres = belong.mT @ points / counts.clamp(min=1)[..., None]
    return labels, (points - belong @ centres).square().sum((1, 2))


def _seeded(points: Tensor, sizes: Tensor, k: int, generator: torch.Generator) -> Tensor:
    """Each item's nearest of ``sizes`` (b,) k-means++ seeds. -> (b, n)"""
    b, n = len(sizes), points.shape[1]
    clocks = torch.empty(b, n + k, dtype=torch.float32, device="cpu").exponential_(generator=generator)
    clocks, points = clocks.to(points.device), points.expand(b, -1, -1)
    nearest, labels = torch.full_like(clocks[:, :n], 1e30), sizes.new_zeros(b, n)
    for seed in range(k):  # the first of exponential clocks to ring is drawn in proportion to its rate
        chosen = (nearest / clocks[:, seed : seed + n]).argmax(1)
        reach = squared_distances(points, points[arange(b, chosen), chosen][:, None]).squeeze(2)
        labels.masked_fill_((reach < nearest) & (seed < sizes)[:, None], seed)
        nearest = torch.minimum(nearest, reach)
    return labels
