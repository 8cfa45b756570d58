"""The constraint graph: two rows conflict if one puts a pair of items together and the other apart.

The row (a, b, c) takes the *together* side of the pair ab and the *apart* side of ac and bc, so each pair
is a complete bipartite graph between its two sides. Edges grow quadratically per pair; everything here
works on the sides instead. Equal rows are folded into one weighted vertex, in sorted order, so no result
depends on the order of the rows or on whether a repeat is written as a weight.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from tricc.core.labels import arange
from tricc.core.rows import Rows

LAST = torch.iinfo(torch.int64).max


@dataclass(frozen=True, eq=False)
class Graph:
    rows: Rows
    sides: Tensor
    n_sides: int


def build(rows: Rows) -> Graph:
    n = rows.n_items
    a, b, c = rows.columns.long()
    pairs, pair = torch.unique(torch.minimum(a, b) * n + torch.maximum(a, b), return_inverse=True)
    keys, index = torch.unique(pair * n + c, return_inverse=True)
    weights = torch.ones_like(c) if rows.weights is None else rows.weights
    weights = rows.zeros(len(keys)).scatter_add_(0, index, weights)
    a, b, c = pairs[keys // n] // n, pairs[keys // n] % n, keys % n
    keys = torch.stack([torch.minimum(u, v) * n + torch.maximum(u, v) for u, v in ((a, b), (a, c), (b, c))])
    pairs, sides = torch.unique(keys, return_inverse=True)
    sides *= 2
    sides[1:] += 1
    return Graph(Rows(torch.stack([a, b, c]).to(rows.columns.dtype), n, weights), sides, 2 * len(pairs))


def _load(sides: Tensor, weights: Tensor, n_sides: int) -> Tensor:
    return weights.new_zeros(n_sides).scatter_add_(0, sides.flatten(), weights.repeat(len(sides)))


def unmatched(graph: Graph, generator: torch.Generator) -> Tensor:
    assert graph.rows.weights is not None
    left = graph.rows.weights.clone()
    live = arange(len(left), left)
    while True:
        live = live[left[live] > 0]
        sides = graph.sides[:, live]
        live = live[(_load(sides, left[live], graph.n_sides)[sides ^ 1] > 0).any(0)]
        if not len(live):
            return left
        role = (torch.randint(4, (len(live),), generator=generator) - 1).clamp(min=0).to(left.device)
        side, order = torch.sort(graph.sides[role, live], stable=True)
        offer = left[live[order]]
        load = _load(side[None], offer, graph.n_sides)
        before = offer.cumsum(0) - offer - (load.cumsum(0) - load)[side]
        left[live[order]] = offer - torch.minimum((load[side ^ 1] - before).clamp(min=0), offer)


def consistent(rows: Rows, generator: torch.Generator) -> tuple[Rows, int]:
    """The rows outside a minimal vertex cover, and a lower bound on the cost of any clustering."""
    graph = build(rows)
    weights = graph.rows.weights
    assert weights is not None
    left = unmatched(graph, generator)
    kept = left > 0
    conflicts = _load(graph.sides, weights, graph.n_sides)[graph.sides ^ 1].sum(0).clamp(max=2**30)
    priority = conflicts * len(left) + torch.randperm(len(left), generator=generator).to(left.device)
    while True:
        blocked = _load(graph.sides, kept.long(), graph.n_sides)[graph.sides ^ 1].any(0)
        live = (~kept & ~blocked).nonzero().squeeze(1)
        if not len(live):
            return graph.rows.take(kept.nonzero().squeeze(1)), int((weights - left).sum()) // 2
        sides = graph.sides[:, live]
        first = left.new_full((graph.n_sides,), LAST)
        first.scatter_reduce_(0, sides.flatten(), priority[live].repeat(3), "amin")
        kept[live] = priority[live] < first[sides ^ 1].amin(0)
