"""The block model: answers follow a symmetric k × k similarity S between clusters.

A question offers its three pairs (two, for an anchor) and the answer picks one of them:

    odd one out     softmax of (S_ab, S_ac, S_bc) at S_ab
    anchor          softmax of (S_ab, S_ac) at S_ab
    most central    softmax of (−S_bc, −S_ac, −S_ab) at −S_bc
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from tricc.core.rows import Rows
from tricc.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

#: The pairs on offer as positions in a row, the chosen pair first.
PAIRS = {
    ODD_ONE_OUT: ((0, 1), (0, 2), (1, 2)),
    ANCHOR: ((0, 1), (0, 2)),
    MOST_CENTRAL: ((1, 2), (0, 2), (0, 1)),
}
#: For each of those pairs, the position of the item that a person clicks to choose it.
CLICKED = {ODD_ONE_OUT: (2, 1, 0), ANCHOR: (1, 2), MOST_CENTRAL: (0, 1, 2)}


@dataclass(frozen=True, eq=False)
class Block:
    kind: str
    appeal: Tensor

    @property
    def similarity(self) -> Tensor:
        return self.appeal.log() * (-1 if self.kind == MOST_CENTRAL else 1)

    def probabilities(self, triple: Tensor) -> Tensor:
        """The chance of each pair on offer, given the rows' labels. (3, m) -> (pairs, m)"""
        offered = torch.stack([self.appeal[triple[i], triple[j]] for i, j in PAIRS[self.kind]])
        return offered / offered.sum(0)


def fit_block(cells: Rows, kind: str) -> Block:
    k, at = cells.n_items, cells.columns
    assert cells.weights is not None
    keys = torch.stack(
        [torch.minimum(at[i], at[j]) * k + torch.maximum(at[i], at[j]) for i, j in PAIRS[kind]]
    )
    zero = cells.zeros(k * k, dtype=torch.float64)
    weights, appeal = cells.weights.double(), zero + 1
    wins = zero.scatter_add(0, keys[0], weights)
    for _ in range(100):
        load = (weights / appeal[keys].sum(0)).repeat(len(keys))
        appeal = (wins + 1) / (zero.scatter_add(0, keys.flatten(), load) + 2 / (1 + appeal))
    square = appeal.view(k, k)
    return Block(kind, square.triu() + square.triu(1).T)
