"""Local search, for any objective that is a sum over rows.

A batched sweep scores every label for every item, and moves a random share of the items that gain. If the
exact value did not rise, the share is halved, down to the single best move. So every step improves, and the
end is a fixed point of the paper's Algorithm 2. ``climb_in_order`` is that algorithm to the letter.
"""

from collections.abc import Callable, Iterator
from itertools import count, pairwise
from typing import Protocol, runtime_checkable

import torch
from torch import Tensor

from tricc.core import ranks
from tricc.core.kernels import positions
from tricc.core.labels import arange, compact, sizes
from tricc.core.rows import DENSE_KEYS, Chunk, Rows, sort_with_order, sum_by_key

FEW_MOVERS = 0.1  # below this share of the items, only their rows are rescored,
FEW_ROWS = 10_000  # unless that saves less than it costs: about a sweep over this many rows


class Objective(Protocol):
    """A whole-number score to maximise, which adds up over rows."""

    def value(self, rows: Rows, labels: Tensor) -> Tensor:
        """(n,) -> ()"""

    def gains(self, rows: Rows, labels: Tensor, width: int) -> Tensor:
        """The value if one item took one label, up to a constant per item. (n,) -> (n, width)"""


@runtime_checkable
class Sparse(Protocol):
    """An objective in which an item scores only under its partners' labels, so that no table is needed."""

    def terms(self, chunk: Chunk, labels: Tensor) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
        """The gains as (item, label, amount) columns that remain to be summed."""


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
    n, share, width = rows.n_items, 0.5, 0 if bias is None else len(bias)
    table: Tensor | None = None  # the gains and the value of the current labels, where they are known
    value: Tensor | None = None
    for _ in count() if max_sweeps is None else range(max_sweeps):
        tick()
        if bias is None:
            packed, k = compact(labels)
            if table is not None and (width != k + 1 or not torch.equal(packed, labels)):
                table = None
            labels, width = packed, k + 1
        if bias is None and not fits_table(rows, width) and isinstance(objective, Sparse):
            gain, target = _sparse_moves(rows, objective, labels, width)
        else:
            table = objective.gains(rows, labels, width) if table is None else table
            gain, target = _dense_moves(table, labels, bias)
        if bias is None:  # a gain for the new label is a gain for being alone, so each item gets its own
            target += arange(n, labels) * (target == width - 1)
        if keep_clusters:
            gain *= sizes(labels, width)[labels] > 1
        if not gain.any():
            break
        draw = torch.rand(n, generator=generator).to(labels.device)
        draw.masked_fill_(gain == 0, 2).scatter_(0, gain.argmax(0, keepdim=True), -1)
        touched = rows
        while True:
            moving = draw < share
            trial = torch.where(moving, target, labels)
            if not (keep_clusters and _empties(labels, trial, width)):
                movers = int(moving.sum()) / n
                if rows.n_rows * (1 - movers / FEW_MOVERS) > FEW_ROWS:
                    touched = touched.touching(moving)
                    change = objective.value(touched, trial) - objective.value(touched, labels)
                else:
                    value = objective.value(rows, labels) if value is None else value
                    change = objective.value(rows, trial) - value
                if (change if bias is None else change + (bias[trial] - bias[labels]).sum()) > 0:
                    break
            share /= 2
        if touched is rows or table is None or (bias is None and trial.max() >= width):
            table = None
        else:
            table += objective.gains(touched, trial, width) - objective.gains(touched, labels, width)
        labels, value = trial, None if value is None else value + change
        share = min(2 * share, 1.0 if movers < FEW_MOVERS else 0.5)
    return labels if bias is not None else compact(labels)[0]


def fits_table(rows: Rows, width: int) -> bool:
    """Whether a table of gains is small, or about as small as the rows themselves."""
    size = rows.n_items * width
    return size <= DENSE_KEYS or width <= 64 or size <= 4 * rows.n_rows


def _dense_moves(table: Tensor, labels: Tensor, bias: Tensor | None) -> tuple[Tensor, Tensor]:
    """Each item's gain and best label: the lowest, or the new one if that is as good. -> (n,), (n,)"""
    scores = table if bias is None else table + bias
    best, target = scores.max(1)
    if bias is None:
        target.masked_fill_(best == scores[:, -1], scores.shape[1] - 1)
    return best - scores.gather(1, labels[:, None]).squeeze(1), target


def _sparse_moves(rows: Rows, objective: Sparse, labels: Tensor, width: int) -> tuple[Tensor, Tensor]:
    """The same moves from sorted (item, label) keys, in memory that does not grow with items × labels."""
    best, own, target = torch.zeros_like(labels), torch.zeros_like(labels), torch.full_like(labels, width - 1)
    for keys, amounts in _summed_terms(rows, objective, labels, width):
        item = keys // width
        label = keys.sub_(item, alpha=width)
        own.scatter_add_(0, item, amounts * (label == labels.index_select(0, item)))
        best.scatter_reduce_(0, item, amounts, "amax")
        beaten = amounts < best.clamp(min=1).index_select(0, item)
        target.scatter_reduce_(0, item, label.add_(beaten, alpha=width), "amin")
    return best - own, target


def _summed_terms(
    rows: Rows, objective: Sparse, labels: Tensor, width: int
) -> Iterator[tuple[Tensor, Tensor]]:
    """The sum for each key item × width + label, by ranges of items: one per rank, so that none holds all."""
    keys, amounts = [rows.zeros(0)], [rows.zeros(0)]
    for chunk in rows.chunks():
        for item, label, amount in objective.terms(chunk, labels):
            some = positions(amount)
            keys.append(torch.add(label, item.long(), alpha=width).index_select(0, some))
            amounts.append(amount.index_select(0, some))
        if sum(map(len, keys[1:])) > max(len(keys[0]), 4 * DENSE_KEYS):
            keys, amounts = ([part] for part in sum_by_key(torch.cat(keys), torch.cat(amounts)))
    key, total = sum_by_key(torch.cat(keys), torch.cat(amounts))
    if not rows.shared:
        yield key, total
        return
    step = -(-rows.n_items // ranks.size()) * width
    for start in range(0, rows.n_items * width, step):
        inside = (key >= start) & (key < start + step)
        yield sum_by_key(*ranks.join(torch.stack([key[inside], total[inside]])))


def _empties(before: Tensor, after: Tensor, k: int) -> bool:
    return bool(((sizes(before, k) > 0) & (sizes(after, k) == 0)).any())


def climb_in_order(
    rows: Rows, objective: Sparse, labels: Tensor, *, tick: Callable[[], object] = lambda: None
) -> Tensor:
    """The paper's Algorithm 2: passes over the items in order, each moved before the next is scored."""
    mentions = sort_with_order(rows.columns.reshape(-1))[1] % max(len(rows), 1)
    ends = Rows(rows.columns, rows.n_items).degrees().cumsum(0).tolist()
    moved = True
    while moved:
        tick()
        labels, new = compact(labels)
        labels, moved = labels.int(), False
        for item, (start, end) in enumerate(pairwise([0, *ends])):
            scores = rows.zeros(new + 1)
            for chunk in rows.take(mentions[start:end]).chunks():
                for owner, label, amount in objective.terms(chunk, labels):
                    scores.scatter_add_(0, label.long(), amount * (owner == item))
            gain, target = _dense_moves(rows.total(scores)[None], labels[item, None].long(), None)
            if gain > 0:
                labels[item] = target[0]
                new, moved = max(new, int(target) + 1), True
    return labels.long()
