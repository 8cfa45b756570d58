"""Iterated local search on the paper's cost: disturb the best labels, climb, and keep what is no worse.

While rounds gain, each builds on the last. Once every disturbance has failed in turn, most further rounds
will fail too, so several run side by side: as one search, on unconnected copies of the rows.
"""

from collections.abc import Callable
from itertools import cycle

import torch
from torch import Tensor

from tricc.core.paper.disturbances import DISTURBANCES, SATISFIED, Trials
from tricc.core.shared.flat import satisfied
from tricc.core.shared.labels import arange, compact
from tricc.core.shared.rows import Chunk, Rows
from tricc.core.shared.search import climb

EXHAUSTIVE_ITEMS = 9  # 21,147 partitions
ROUNDS_PER_PATIENCE = 10  # ends a search that keeps finding small gains
SIDE_BY_SIDE = 12  # rounds; with the default patience, each disturbance then gets one such turn
COPIED_ROWS = 1 << 21  # the most rows in all the copies


def improve(
    rows: Rows,
    labels: Tensor,
    groups: Tensor,
    generator: torch.Generator,
    *,
    patience: int,
    lower_bound: int = 0,
    tick: Callable[[], object] = lambda: None,
) -> Tensor:
    """Search until ``patience`` rounds in a row bring no gain, or the cost meets its lower bound.

    ``groups`` (n,) numbers the unconnected groups of items. Each keeps its own best labels.
    """
    labels, groups = climb(rows, SATISFIED, labels, generator, tick=tick), groups.cpu()
    best, labels = _satisfied_by_group(rows, labels, groups)[0], labels.cpu()
    copies = _copies(rows, min(SIDE_BY_SIDE, COPIED_ROWS // len(rows)))
    idle = rounds = 0
    for disturb in cycle(DISTURBANCES):
        solved = rows.n_answers - int(best.sum()) <= lower_bound
        if solved or idle >= patience or rounds >= ROUNDS_PER_PATIENCE * patience:
            break
        searched = rows if idle < len(DISTURBANCES) else copies
        count, (labels, k) = searched.n_items // rows.n_items, compact(labels)
        starts = disturb(Trials(searched, labels.expand(count, -1), k, generator))
        trials = climb(searched, SATISFIED, starts.flatten().to(rows.device), generator, tick=tick)
        found, winner = _satisfied_by_group(searched, trials, groups).max(0)
        idle, rounds = 0 if bool((found > best).any()) else idle + count, rounds + count
        trial = trials.cpu().view(count, -1).gather(0, winner[groups][None])[0]
        labels, best = torch.where((found >= best)[groups], trial, labels), torch.maximum(found, best)
    return labels.to(rows.device)


def _copies(rows: Rows, count: int) -> Rows:
    """The rows ``count`` times, each time over n further items."""
    if count < 2:
        return rows
    offsets = arange(count, rows.columns).int() * rows.n_items
    columns = (rows.columns[:, None] + offsets[:, None]).flatten(1)
    return Rows(columns, count * rows.n_items, rows.ones().repeat(count))


def _satisfied_by_group(rows: Rows, labels: Tensor, groups: Tensor) -> Tensor:
    """The satisfied answers in each copy of each group, on the CPU. (t × n,), (n,) -> (t, n)"""
    labels = labels.int()

    def add(by_item: Tensor, chunk: Chunk) -> None:
        by_item.scatter_add_(0, chunk.a.long(), satisfied(chunk, labels) * chunk.ones())

    by_item = rows.sum(add, rows.n_items).cpu().view(-1, len(groups))
    return torch.zeros_like(by_item).index_add_(1, groups, by_item)


def exhaustive(folded: Rows) -> Tensor:
    """The best of all partitions of a few items, given distinct rows. -> (n,)"""
    partitions = torch.zeros(1, 1, dtype=torch.int8, device="cpu")
    for _ in range(1, folded.n_items):  # the next item joins any cluster so far, or opens the next one
        parent, label = (
            (arange(folded.n_items, partitions) <= partitions.amax(1, keepdim=True) + 1).nonzero().T
        )
        partitions = torch.cat([partitions[parent], label[:, None].to(torch.int8)], dim=1)
    partitions = partitions.to(folded.device)
    a, b, c = partitions.T.contiguous()[folded.columns.long()].unbind()
    values = (((a == b) & (a != c)) * folded.ones()[:, None]).sum(0)
    return partitions[int(values.argmax())].long()
