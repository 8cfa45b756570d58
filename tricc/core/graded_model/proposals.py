"""Partitions of a map from which to fit mixtures: cuts of Ward's tree, improved by batched k-means."""

import torch
from torch import Tensor

from tricc.core.graded_model.mixture import members, squared_distances
from tricc.core.shared.labels import arange

RESTARTS = 6
RESTARTED_UP_TO = 8  # clusters. The top of a tree rests on many early merges, and often misses the best cut.
LLOYD_ROUNDS = 8


def draw_clocks(points: Tensor, generator: torch.Generator) -> Tensor:
    """The random numbers with which ``propose`` restarts on points (1, n, d)."""
    clocks = torch.empty(RESTARTS, points.shape[1] + RESTARTED_UP_TO, dtype=torch.float32, device="cpu")
    return clocks.exponential_(generator=generator).to(points.device)


def propose(points: Tensor, cuts: Tensor, ks: list[int], rounds: int, clocks: Tensor | None = None) -> Tensor:
    """For each cut (b, n), the tightest partition found with as many clusters. ``ks`` ascend. -> (b, n)

    ``points`` is (b or 1, n, d). A single map with ``clocks`` also gets k-means++ starts.
    """
    labels, error = lloyd(points, cuts, ks[-1], rounds)
    if clocks is not None and (few := sum(k <= RESTARTED_UP_TO for k in ks)):
        k, sizes = ks[few - 1], labels[:few].amax(1).repeat(RESTARTS) + 1
        seeded = _seeded(points, sizes, k, clocks[:, None].expand(-1, few, -1).flatten(0, 1))
        trials, errors = lloyd(points, seeded, k)
        errors.masked_fill_(n_used(trials) < sizes, torch.inf)
        trials = torch.cat([labels[:few], trials]).view(RESTARTS + 1, few, -1)
        best = torch.cat([error[:few] * (1 - 1e-5), errors]).view(RESTARTS + 1, few).argmin(0)
        labels[:few] = trials[best, arange(few, best)]
    return labels


def lloyd(points: Tensor, labels: Tensor, k: int, rounds: int = LLOYD_ROUNDS) -> tuple[Tensor, Tensor]:
    """k-means that stops short of emptying a cluster. Also the squared errors. (b, n) -> (b, n), (b,)"""
    belong = members(labels, k)
    counts = belong.sum(2, keepdim=True)
    present, centres = counts > 0, belong @ points / counts.clamp(min=1)
    for _ in range(rounds - 1):
        table = _remoteness(points, centres, present)
        belong = torch.eq(table, table.amin(1, keepdim=True), out=table)  # several times faster than argmin
        counts = belong.sum(2, keepdim=True)
        whole = ((counts > 0) == present).all(1, keepdim=True)
        centres = torch.where(whole, belong @ points / counts.clamp(min=1), centres)
    labels = kept_whole(_remoteness(points, centres, present).min(1).indices, labels)
    belong = members(labels, k)
    explained = ((belong @ points).double().square().sum(2) / belong.sum(2).clamp(min=1)).sum(1)
    return labels, points.square().sum((1, 2), dtype=torch.float64) - explained


def nearest(points: Tensor, centres: Tensor) -> Tensor:
    """Each item's nearest centre. (b or 1, n, d), (b, k, d) -> (b, n)"""
    return _remoteness(points, centres).min(1).indices


def _remoteness(points: Tensor, centres: Tensor, present: Tensor | None = None) -> Tensor:
    """The squared distance from each centre that is present, less the item's squared norm. -> (b, k, n)"""
    norms = centres.square().sum(2, keepdim=True)
    norms = norms if present is None else torch.where(present, norms, torch.inf)
    return torch.baddbmm(norms, centres, points.mT.expand(len(centres), -1, -1), alpha=-2)


def extended(points: Tensor, items: Tensor, labels: Tensor, k: int) -> Tensor:
    """Carry the labels (b, s) of some ``items`` (s,) over to all the points (b, n, d), by their centres."""
    if len(items) == points.shape[1]:
        return labels
    belong = members(labels, k)
    centres = belong @ points[:, items] / belong.sum(2, keepdim=True)
    return nearest(points, centres).index_copy_(1, items, labels)


def n_used(labels: Tensor) -> Tensor:
    """The number of different labels. (b, n) -> (b,)"""
    return torch.zeros_like(labels).scatter_(1, labels, 1).sum(1)


def kept_whole(labels: Tensor, starts: Tensor) -> Tensor:
    """The labels (b, n), but the start wherever they have lost one of its clusters."""
    return torch.where((n_used(labels) > starts.amax(1))[:, None], labels, starts)


def _seeded(points: Tensor, sizes: Tensor, k: int, clocks: Tensor) -> Tensor:
    """Each item's nearest of ``sizes`` (b,) k-means++ seeds. -> (b, n)"""
    b, n = len(sizes), points.shape[1]
    points = points.expand(b, -1, -1)
    least, labels = torch.full_like(clocks[:, :n], 1e30), sizes.new_zeros(b, n)
    for seed in range(k):  # the first of exponential clocks to ring is drawn in proportion to its rate
        chosen = (least / clocks[:, seed : seed + n]).argmax(1)
        reach = squared_distances(points, points[arange(b, chosen), chosen][:, None]).squeeze(2)
        labels.masked_fill_((reach < least) & (seed < sizes)[:, None], seed)
        least = torch.minimum(least, reach)
    return labels
