"""Partitions to start a search from, proposed by rough coordinates."""

import torch
from torch import Tensor

from tricc.core.shared.labels import compact, sizes


def k_means(points: Tensor, k: int, generator: torch.Generator) -> Tensor:
    """At most k clusters, by greedy k-means++ seeds and a few of Lloyd's rounds. (n, d) -> (n,)"""
    norms = points.square().sum(1)
    draws = torch.rand(k, 4, generator=generator, dtype=torch.float64, device="cpu").to(points.device)
    farthest = 4 * float(norms.max())
    nearest, seeds = torch.full_like(norms, farthest), []
    for draw in draws:
        mass = (nearest * (2**52 // len(points) / (farthest or 1))).long().cumsum(0)  # exact on any device
        trials = torch.searchsorted(mass, (draw * mass[-1]).long()).clamp(max=len(points) - 1)
        reach = torch.minimum(
            nearest, (norms[trials, None] - 2 * points[trials] @ points.T + norms).clamp(min=0)
        )
        best = reach.sum(1).argmin(0, keepdim=True)
        nearest = reach[best].squeeze(0)
        seeds.append(trials[best])
    centres = points[torch.cat(seeds)]
    for _ in range(6):
        labels, k = compact((centres.square().sum(1) - 2 * points @ centres.T).argmin(1))
        centres = means(points, labels, k)
    return labels


def halves(points: Tensor, labels: Tensor, k: int) -> Tensor:
    """Cut every cluster in two by 2-means, from a cut across its widest direction. -> (n,) of 0 and 1"""
    centred = points - means(points, labels, k)[labels]
    along = centred.sum(1)
    for _ in range(8):
        direction = means(centred * along[:, None], labels, k)
        along = (centred * (direction / (direction.norm(dim=1, keepdim=True) + 1e-300))[labels]).sum(1)
    side = (along > 0).long()
    for _ in range(4):
        centres = means(centred, 2 * labels + side, 2 * k)
        near, far = ((centred - centres[2 * labels + half]).square().sum(1) for half in (0, 1))
        side = (far < near).long()
    return side


def means(points: Tensor, labels: Tensor, k: int) -> Tensor:
    """The centre of each cluster. (n, d), (n,) -> (k, d)"""
    sums = points.new_zeros(k, points.shape[1]).scatter_add_(0, labels[:, None].expand_as(points), points)
    return sums / sizes(labels, k).clamp(min=1)[:, None]
