"""The maps that repeats of the study would give, and the clustering that is typical of them."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.optimize import linear_sum_assignment
from torch import Tensor

from tricc.core.graded_model.consensus import consensus, medoid
from tricc.core.graded_model.maps import Clusterings, Maps, batch_cells
from tricc.core.graded_model.mixture import fit_mixtures, members
from tricc.core.graded_model.positions import Positions
from tricc.core.graded_model.proposals import extended, kept_whole
from tricc.core.graded_model.slices import Slices
from tricc.core.graded_model.ward import ward_trees
from tricc.core.shared.resampling import Splits

STRIDE, LONGEST_STRIDE = 0.8, 3.0  # the step's share of Newton's, and its limit in standard deviations
TREE_NODES, NODES_PER_CLUSTER = 300, 3  # a resample's tree is built over the more of these fine clusters
ROUNDS = 5  # of a resample's mixture. The mean of many rough fits is as good as that of a few finished ones.
SOFT_SHARE = 0.25  # of a vote goes by the mixture's own doubt, which few resamples would miss


@dataclass(frozen=True, eq=False)
class Typical:
    """The typical clustering of the sampled items, and the resamples' own."""

    k: int
    found: Clusterings  # the one of this k, on the study's map
    at_k: Tensor  # (r, s) each resample's labels at this k
    chosen_ks: list[int]  # the k that each resample chose,
    chosen: Tensor  # (r, s) and its labels there


def map_shifts(slices: Slices, found: Positions, splits: Splits) -> Tensor:
    """How far a Newton step moves the map towards one half of each split. -> (splits, n, d)"""
    rows, points = slices.rows, found.mean[None]
    sums, loads = points.new_zeros(splits.count + 1, points.numel()), points.new_zeros(splits.count + 1)
    groups = Slices(rows, slices.kind, splits.n_groups, splits.group_of)
    for signs, group in zip(splits.signs, groups.once(), strict=True):
        sums.addr_(signs, group.gradient(points, group.logits(points), found.attention).view(-1))
        loads.add_(signs * group.rows.ones().sum())
    slopes = splits.surpluses(rows.total(sums), rows.total(loads)).view(-1, *found.mean.shape)
    return slopes.mul_(found.spread).clamp_(-LONGEST_STRIDE, LONGEST_STRIDE).mul_(found.spread * STRIDE)


def resampled_maps(whole: Maps, shifts: Tensor, k: int) -> Maps:
    """The maps of the resamples, for up to k clusters. Their noise takes the place of the items' doubt."""
    points, first = (
        torch.cat([whole.points + shifts, whole.points - shifts]),
        whole.trees.parents.new_zeros(1),
    )
    size = min(max(TREE_NODES, NODES_PER_CLUSTER * k), whole.trees.size)
    trees = ward_trees(points, whole.trees.cut(first, first + size)[0], size)
    return Maps(
        points, torch.zeros_like(whole.variances), trees, None, whole.shared, whole.resolution, ROUNDS
    )


def typical(whole: Maps, maps: Maps, ks: list[int], evidence: Tensor | None = None) -> Typical:
    """Let each resample choose among ``ks``, which ascend.

    The typical k is the median of their choices. Each resample's labels at that k start a mixture on the
    study's map, and the labels are the consensus of those. ``evidence`` (ks,) is what an earlier search found
    on that map.
    """
    own = maps.clustered(ks)
    agreed = whole.refitted(
        torch.stack([medoid(*level) for level in zip(own.labels, ks, strict=True)]), ks[-1]
    )
    # A resample's map holds the study's noise twice, which tells against fine clusters. That bias is how far
    # the resamples fall short of the study's map. It changes slowly with k, unlike the luck of a search.
    best = agreed.evidence[:, 0] if evidence is None else agreed.evidence[:, 0].maximum(evidence)
    bias = best - own.evidence.mean(1)
    around = torch.cat([bias[:1], bias, bias[-1:]])
    choices = (own.evidence + (around[:-2] + 2 * bias + around[2:])[:, None] / 4).argmax(0)
    places = choices.tolist()
    median = sorted(places)[len(places) // 2]
    chosen = own.labels.gather(0, choices[None, :, None].expand_as(own.labels[:1]))[0]
    labels = consensus(whole.refitted(own.labels[median], ks[median]).labels[:, 0], ks[median])
    found = Clusterings(*(part[median : median + 1] for part in agreed))._replace(labels=labels[None, None])
    return Typical(ks[median], found, own.labels[median], [ks[place] for place in places], chosen)


def confidence(
    found: Positions, shifts: Tensor, items: Tensor, resolution: float, at_k: Tensor, labels: Tensor
) -> Tensor:
    """The mean chance, over the resamples, of the cluster that best matches the item's own. -> (n,)

    ``at_k`` (r, s) holds their labels for the sampled ``items``, with as many clusters as ``labels`` (n,).
    """
    n, k = len(labels), int(labels.max()) + 1
    own, total, certain = (
        members(labels, k),
        labels.new_zeros(n, dtype=torch.float64),
        torch.zeros_like(found.spread),
    )
    size = max(batch_cells(labels.device) // (n * k), 1)
    for sign, half in zip((1, -1), at_k.chunk(2), strict=True):
        for moves, sampled in zip(shifts.split(size), half.split(size), strict=True):
            points = torch.add(found.mean, moves, alpha=sign)
            starts = extended(points, items, sampled, k)
            soft = fit_mixtures(points, certain, resolution, starts, k, rounds=1)
            chances = members(kept_whole(soft.labels, starts), k).lerp_(soft.chances, SOFT_SHARE)
            tables = (own @ chances.mT).cpu().numpy()
            matches = np.stack([linear_sum_assignment(table, maximize=True)[1] for table in tables])
            total += chances.gather(1, torch.from_numpy(matches).to(own.device)[:, None, labels]).sum((0, 1))
    return total / len(at_k)
