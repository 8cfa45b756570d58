"""Local search with batched moves, for any objective that is a sum over rows.

A sweep scores every label for every item, and moves a random share of the items that gain. If the exact
value did not rise, the share is halved, down to the single best move. So every step improves, and the end
is a fixed point of the paper's Algorithm 2.
"""

from collections.abc import Callable
from itertools import count
from typing import Protocol

import torch
from torch import Tensor

from tricc.core.labels import arange, compact, sizes
from tricc.core.rows import Rows

FEW_MOVERS = 0.1  # below this share of the items, only their rows are rescored


class Objective(Protocol):
    """A whole-number score to maximise, which adds up over rows."""

    def value(self, rows: Rows, labels: Tensor) -> Tensor:
        """(n,) -> ()"""

    def gains(self, rows: Rows, labels: Tensor, width: int) -> Tensor:
        """The value if one item took one label, up to a constant per item. (n,) -> (n, width)"""


def climb(
    rows: Rows,
    objective: Objective,
    labels: Tensor,
    generator: torch.Generator,
    *,
    bias: Tensor | None = None,
    keep_clusters: bool = False,
    max_sweeps: int | None = None,
    tick: Callable[[], object] = lambda: None,
) -> Tensor:
    """Move items until no single move gains, and return the labels.

    Without ``bias``, any item may open a new cluster, and the labels come back without gaps. With ``bias``
    (k,), the labels stay 0 .. k − 1 and each item also scores its label's bias; ``keep_clusters`` then
    keeps every cluster from emptying. ``generator`` is on the CPU. ``tick`` is called once a sweep.
    """
    n, share, table = rows.n_items, 0.5, None
    items = arange(n, labels)
    for _ in count() if max_sweeps is None else range(max_sweeps):
        tick()
        if bias is None:
            packed, k = compact(labels)
            if table is None or table.shape[1] != k + 1 or not torch.equal(packed, labels):
                labels, table = packed, objective.gains(rows, packed, k + 1)
        elif table is None:
            table = objective.gains(rows, labels, len(bias))
        scores = table if bias is None else table + bias
        best, target = scores.max(1)
        gain = best - scores.gather(1, labels[:, None]).squeeze(1)
        if keep_clusters:
            gain *= sizes(labels, table.shape[1])[labels] > 1
        wanting = int(torch.count_nonzero(gain))
        if not wanting:
            break
        draw = torch.rand(n, generator=generator).to(labels.device)
        while True:
            moving = ((gain > 0) & (draw < share)) | (items == gain.argmax())
            trial = torch.where(moving, target, labels)
            movers = int(moving.sum())
            touched = rows.touching(moving) if movers < FEW_MOVERS * n else rows
            change = objective.value(touched, trial) - objective.value(touched, labels)
            if bias is not None:
                change = change + (bias[trial] - bias[labels]).sum()
            if change > 0 and not (keep_clusters and _empties(labels, trial, table.shape[1])):
                break
            share /= 2
        if touched is rows:
            table = None
        else:
            width = table.shape[1]
            table += objective.gains(touched, trial, width) - objective.gains(touched, labels, width)
        labels = trial
        share = min(2 * share, 1.0 if touched is not rows else 0.5)
    return labels if bias is not None else compact(labels)[0]


def _empties(before: Tensor, after: Tensor, k: int) -> bool:
    return bool(((sizes(before, k) > 0) & (sizes(after, k) == 0)).any())
