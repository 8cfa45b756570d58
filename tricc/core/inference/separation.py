"""How cleanly clusters are set apart, which is what chooses k under the block model.

Evidence cannot choose it: where answers come from distances, cutting a cloud of items in two always explains
more of them. But ask about two items from one cluster and one from another. Between real clusters nearly
every answer keeps the two together; across a cut through one cloud, little more than chance does.
"""

import torch
from torch import Tensor

from tricc.core.block import Block
from tricc.core.inference.flat_fit import CHANCE, VERDICTS
from tricc.core.labels import arange
from tricc.core.rows import Rows
from tricc.support.names import MOST_CENTRAL

PSEUDO_ANSWERS = 10  # the model's own prediction steadies a pair of clusters that has few answers


def separations(cells: Rows, model: Block) -> Tensor:
    """For each pair of clusters, how often answers agree with it, where two items are in one and the third
    in the other: 0 at chance, 1 if always. The diagonal is infinite. -> (k, k)
    """
    k = cells.n_items
    right, asked = cells.zeros(k * k), cells.zeros(k * k)
    for chunk in cells.chunks():
        x, y, z = (column.long() for column in chunk[:3])
        for (first, second, third), verdict in zip(
            ((x, y, z), (x, z, y), (y, z, x)), VERDICTS[model.kind], strict=True
        ):
            if verdict:
                key, amount = first * k + third, chunk.ones() * (first == second)
                asked.scatter_add_(0, key, amount)
                if verdict > 0:
                    right.scatter_add_(0, key, amount)
    every = arange(k * k, right)
    c, d = every // k, every % k
    if model.kind == MOST_CENTRAL:
        predicted = 1 - model.probabilities(torch.stack([d, c, c]))[0]
    else:
        predicted = model.probabilities(torch.stack([c, c, d]))[0]
    agreeing, total = (right + PSEUDO_ANSWERS * predicted).view(k, k), (asked + PSEUDO_ANSWERS).view(k, k)
    errors = 1 - (agreeing + agreeing.T) / (total + total.T)
    return torch.where((c == d).view(k, k), torch.inf, 1 - errors / CHANCE[model.kind])
