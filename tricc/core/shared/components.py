"""Groups of items that chains of answers connect."""

import torch
from torch import Tensor

from tricc.core.shared.labels import arange
from tricc.core.shared.rows import Rows
from tricc.support import ranks


def components(rows: Rows) -> Tensor:
    """Label each item with the lowest item that it is connected to. -> (n,)"""
    items = arange(rows.n_items, rows.columns)
    roots = items
    head = Rows(rows.columns[:, : 16 * rows.n_items], rows.n_items)  # usually connects everything
    for chunk in (chunk for part in (head, rows) for chunk in part.chunks()):
        roots = _link(roots, torch.cat([chunk.a, chunk.a]), torch.cat([chunk.b, chunk.c]))
        if not roots.any():
            break
    if rows.shared:
        roots = _link(roots, *ranks.join(torch.stack([items, roots])))
    return roots


def _link(roots: Tensor, left: Tensor, right: Tensor) -> Tensor:
    """Hook each edge's higher root under its lower one, and flatten, until every edge is inside a tree."""
    while True:
        x, y = roots.index_select(0, left), roots.index_select(0, right)
        if torch.equal(x, y):
            return roots
        roots = roots.scatter_reduce(0, torch.maximum(x, y), torch.minimum(x, y), "amin")
        for _ in range(len(roots).bit_length()):
            roots = roots[roots]
