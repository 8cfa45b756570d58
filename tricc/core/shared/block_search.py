"""Improve labels under the block model, keeping the number of clusters."""

import torch
from torch import Tensor

from tricc.core.shared.block import Block, fit_block
from tricc.core.shared.fit import Task, size_bias
from tricc.core.shared.labels import compact, sizes
from tricc.core.shared.search import climb_among


def settle(task: Task, labels: Tensor, rounds: int) -> tuple[Tensor, Block]:
    """Alternate a few sweeps of item moves and fitting S."""
    rows, (labels, k) = task.rows, compact(labels)
    model = fit_block(rows.cells(labels, k), task.kind, steps=20)
    for _ in range(rounds):
        bias = size_bias(sizes(labels, k))
        moved = climb_among(
            rows, model, labels, task.generator, bias, keep_clusters=True, max_sweeps=3, tick=task.tick
        )
        if torch.equal(moved, labels):
            break
        labels, model = moved, fit_block(rows.cells(moved, k), task.kind, model, steps=4)
    return labels, model
