"""The typical one of several partitions of the same items."""

import torch
from torch import Tensor

from tricc.core.graded_model.maps import LEAST_MEMBERS
from tricc.core.graded_model.mixture import members
from tricc.core.graded_model.proposals import kept_whole
from tricc.core.shared.labels import sizes

CANDIDATES = 8  # partitions among which the medoid is sought
ROUNDS = 8
STAYING = 1e-3  # pairs. An item stays unless it gains more, so that rounding decides nothing.


def medoid(partitions: Tensor, k: int) -> Tensor:
    """Of the first few partitions (r, n), all of k clusters, the one nearest to all. -> (n,)"""
    return _nearest_to_all(partitions, _joined(partitions, k))


def consensus(partitions: Tensor, k: int) -> Tensor:
    """Labels that join the pairs which the partitions (r, n), all of k clusters, join. -> (n,)

    Items move from the medoid. A pair gains the share of the partitions that join it, less a threshold
    (Binder's loss). The best threshold for an F-score over pairs is half of that score, which is taken as it
    is between two partitions. So a cluster that few partitions have shrinks to its core.
    """
    joined = _joined(partitions, k)
    labels, table = _nearest_to_all(partitions, joined), members(partitions, k).flatten(0, 1)
    threshold = (joined.mean() / joined.diagonal().mean() / 2).float()
    for _ in range(ROUNDS):
        own = members(labels, k)
        counts = own.sum(1)
        gains = torch.addmm(counts[:, None] * -threshold, own @ table.T, table, alpha=1 / len(partitions))
        moved = gains.addcmul_(own, threshold + STAYING - 1).max(0).indices  # no item pairs with itself
        dwindling = sizes(moved, k) < counts.clamp(max=LEAST_MEMBERS)
        labels = kept_whole(torch.where(dwindling[labels], labels, moved)[None], labels[None])[0]
    return labels


def _nearest_to_all(partitions: Tensor, joined: Tensor) -> Tensor:
    return partitions[(2 * joined.mean(1) - joined.diagonal()).argmax(0, keepdim=True)][0]


def _joined(partitions: Tensor, k: int) -> Tensor:
    """How many pairs each of the first partitions joins that each partition joins. (r, n) -> (first, r)"""
    first = min(CANDIDATES, partitions.shape[1] // k)  # so that the tables are no larger than the memberships
    cells = torch.add(partitions, partitions[:first, None], alpha=k)
    common = cells.new_zeros(*cells.shape[:2], k * k).scatter_add_(2, cells, torch.ones_like(cells))
    return common.square_().sum(2).double()
