"""Ward's trees of a whole batch of maps at once, on their device, as starts for mixtures.

Each round merges all the pairs of nodes that are each other's nearest. ``shared.tree`` builds the tree that
users get.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from tricc.core.graded_model.mixture import squared_distances
from tricc.core.shared.labels import arange

FAR = 1e30


@dataclass(frozen=True, eq=False)
class Trees:
    """Nodes are numbered from the last to be merged, so the first k are the roots of k clusters."""

    parents: Tensor  # (b, m) the node into which each is merged
    nodes: Tensor  # (b, n) each item's node

    @property
    def size(self) -> int:
        return self.parents.shape[1]

    def cut(self, which: Tensor, ks: Tensor) -> Tensor:
        """The trees ``which`` (c,), each at its number of clusters in ``ks`` (c,). -> (c, n)"""
        every = arange(self.size, ks)
        roots = torch.where(every < ks[:, None], every, self.parents[which])
        for _ in range((len(every) - 1).bit_length()):
            roots = roots.gather(1, roots)
        return roots.gather(1, self.nodes[which])


def ward_trees(points: Tensor, groups: Tensor, m: int) -> Trees:
    """Over m fine ``groups`` (n,) of the items (b, n, d), which may each be a single item."""
    (b, _, d), belong = points.shape, (arange(m, groups)[:, None] == groups).to(points.dtype)
    weights = belong.sum(1).expand(b, -1)
    centres = belong @ points / weights[..., None]
    names = arange(m, points).expand(b, -1)
    parents, heights = (
        names.clone(),
        torch.full_like(weights, torch.inf, memory_format=torch.contiguous_format),
    )
    while (width := names.shape[1]) > 1:
        every, alive = arange(width, names), weights > 0
        lightness = weights.clamp(min=1).reciprocal_()
        costs = squared_distances(centres, centres).div_(lightness[..., None] + lightness[:, None])
        costs.add_((~alive)[:, None], alpha=FAR).diagonal(dim1=1, dim2=2).fill_(FAR)
        cost, partner = costs.min(2)
        cost = torch.where(alive, cost, FAR)
        leaving = (partner.gather(1, partner) == every) & (partner < every) & (cost < FAR)
        # Rounding can leave no two nodes each other's nearest.
        leaving |= ~leaving.any(1, keepdim=True) & (every == cost.argmin(1, keepdim=True)) & (cost < FAR)
        parents.scatter_(1, names, torch.where(leaving, names.gather(1, partner), parents.gather(1, names)))
        heights.scatter_(1, names, torch.where(leaving, cost, heights.gather(1, names)))
        # A node takes in one other at most, so the order of these sums changes nothing.
        target = torch.where(leaving, partner, every)
        sums = torch.zeros_like(centres).scatter_add_(
            1, target[..., None].expand(-1, -1, d), centres * weights[..., None]
        )
        weights = torch.zeros_like(weights).scatter_add_(1, target, weights)
        kept = (weights == 0).byte().argsort(dim=1, stable=True)[:, : int((weights > 0).sum(1).max())]
        names, weights = names.gather(1, kept), weights.gather(1, kept)
        centres = sums.gather(1, kept[..., None].expand(-1, -1, d)) / weights.clamp(min=1)[..., None]
    order = heights.argsort(dim=1, descending=True, stable=True)
    numbers = order.argsort(1)
    return Trees(numbers.gather(1, parents.gather(1, order)), numbers[:, groups])
