"""Answers as one new item sees them: it stands beside two partners, u and v.

The three pairs of a question are always in the order (new, u), (new, v), (u, v). An anchor question offers
two of them: the first two if the new item is the anchor, and else the first and the last, with u the anchor.
"""

from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from tricc.core.shared.block import PAIRS
from tricc.core.shared.labels import arange, sizes
from tricc.core.shared.rows import Rows

BLOCK_CELLS = 1 << 20  # items × answers × particles that are held at a time


class Answers(NamedTuple):
    """The answers about b new items, padded to one length with answers of weight 0."""

    partners: Tensor  # (b, m, 2)
    offered: Tensor  # (b, m, 3) bool, for each pair
    chosen: Tensor  # (b, m) the place of the pair that was picked
    weights: Tensor  # (b, m) float

    def slices(self, width: int) -> Iterator["Answers"]:
        """A few answers of each item at a time, for a pass that holds ``width`` numbers for each."""
        size = max(BLOCK_CELLS // (len(self.chosen) * width), 1)
        return map(Answers._make, zip(*(part.split(size, 1) for part in self), strict=True))


def by_item(
    rows: Rows, kind: str, first_new: int, width: int, among: Tensor
) -> Iterator[tuple[Tensor, Answers]]:
    """The new items in ``among``, numbered from ``first_new`` as 0, in blocks with their answers, if any.

    A row with several new items is an answer about each of them.
    """
    role, row = (rows.columns >= first_new).nonzero().unbind(1)
    others = role.new_tensor([[1, 2], [0, 2], [0, 1]])
    places = role.new_tensor([[_place(pair, own) for pair in PAIRS[kind]] for own in range(3)])[role]
    offered = rows.zeros(len(row), 3, dtype=torch.bool).scatter_(1, places, True)
    given = rows.columns[others[role], row[:, None]].long(), offered, places[:, 0], rows.ones()[row].float()
    padding = role.new_zeros(1, 2), offered.new_ones(1, 3), role.new_zeros(1), given[3].new_zeros(1)
    table = [torch.cat(parts) for parts in zip(given, padding, strict=True)]

    items = rows.columns[role, row].long() - first_new
    counts = sizes(items, rows.n_items - first_new)
    order = torch.cat([items.argsort(stable=True), items.new_full((1,), len(row))])
    starts, waiting = counts.cumsum(0) - counts, among[counts[among].argsort(descending=True, stable=True)]
    while len(waiting):
        length = max(int(counts[waiting[0]]), 1)
        size = max(BLOCK_CELLS // (max(length, 8) * width), 1)
        block, waiting, steps = waiting[:size], waiting[size:], arange(length, counts)
        index = order[torch.where(steps < counts[block, None], starts[block, None] + steps, -1)]
        yield block, Answers._make(part[index] for part in table)


def pair_chances(to_partners: Tensor, between: Tensor, offered: Tensor) -> Tensor:
    """The chance that an attentive answer picks each pair, from their logits under p particles.

    (..., 2, p), (...), (..., 3) -> (..., 3, p)
    """
    logits = torch.cat([to_partners, between[..., None, None].expand_as(to_partners[..., :1, :])], -2)
    return logits.add_(offered.float().log()[..., None]).softmax(-2)


def log_likelihood(chances: Tensor, answers: Answers, attention: Tensor) -> Tensor:
    """In nats over random answers. (b, m, 3, p), (b, m) -> (b, p)"""
    picked = chances.take_along_dim(answers.chosen[..., None, None], 2).squeeze(2)
    ratios = picked.mul_((attention * answers.offered.sum(2))[..., None]).add_(1 - attention[..., None])
    return (answers.weights[:, None] @ ratios.log_()).squeeze(1)


def _place(pair: tuple[int, int], own: int) -> int:
    """Where a pair of positions in a row stands among the three pairs of the item at ``own``."""
    return [other for other in range(3) if other != own].index(sum(pair) - own) if own in pair else 2
