"""One map and one tree for all the items, from those of their connected groups."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from tricc.core.shared.tree import ward_tree


def one_map(maps: list[Tensor]) -> list[Tensor]:
    """Turn each map to its principal axes, and set them side by side along the first. (n_g, d_g) -> (n_g, d)

    Nothing is known of the distances between groups. They are made larger than any within a group.
    """
    turned = [_principal(points.cpu()) for points in maps]
    width = max(points.shape[1] for points in turned)
    step = 4.5 * max(float(points.norm(dim=1).max()) for points in turned) or 1.0
    placed = [pad(points, (0, width - points.shape[1])) for points in turned]
    for group, points in enumerate(placed):
        points[:, 0] += (group - (len(maps) - 1) / 2) * step
    return [points.to(maps[0].device) for points in placed]


def one_tree(points: np.ndarray, levels: list[np.ndarray]) -> np.ndarray:
    """Ward's tree in which the nested ``levels`` are cuts.

    Items labelled −1 hang on the first other item, at no height. A branch of their own would take the place
    of a real cluster in every cut.
    """
    known, unknown = np.flatnonzero(levels[0] >= 0), np.flatnonzero(levels[0] < 0)
    nested = sorted(levels, key=lambda labels: -labels.max())
    tree = ward_tree(points[known], [labels[known] for labels in nested])
    if not len(unknown):
        return tree
    n, steps = len(points), np.arange(len(unknown))
    chain = np.append(known[0], n + steps)  # the first known item, as it gathers the unknown ones
    nodes = np.concatenate([chain[-1:], known[1:], chain[-1] + 1 + np.arange(len(tree))])
    merges = np.vstack([np.column_stack([unknown, chain[:-1]]), nodes[tree[:, :2].astype(np.int64)]])
    sizes = [1] * n
    for left, right in merges.tolist():
        sizes.append(sizes[left] + sizes[right])
    heights = np.append(steps / len(steps) * min(tree[0, 2], 1e-12), tree[:, 2])
    return np.column_stack([np.sort(merges), heights, sizes[n:]])


def _principal(points: Tensor) -> Tensor:
    """Each axis points to its farthest item, so that no rounding decides its sign."""
    centred = points - points.mean(0)
    turned = centred @ torch.linalg.eigh(centred.T @ centred)[1].flip(1)
    return turned * torch.where(turned.gather(0, turned.abs().argmax(0, keepdim=True)) < 0, -1, 1)
