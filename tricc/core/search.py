"""Local search, for any objective that is a sum over rows.

A batched sweep scores every label for every item, and moves a random share of the items that gain. If the
exact value did not rise, the share is halved, down to the single best move. So every step improves, and the
end is a fixed point of the paper's Algorithm 2. ``climb_in_order`` is that algorithm to the letter.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count, pairwise
from typing import Protocol, runtime_checkable

import torch
from torch import Tensor

from tricc.core.kernels import positions
from tricc.core.labels import arange, compact, sizes
from tricc.core.rows import DENSE_KEYS, Chunk, Rows, sort_with_order, sum_by_key
from tricc.support import ranks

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


Tick = Callable[[], object]


def climb(
    rows: Rows,
    objective: Objective,
    labels: Tensor,
    generator: torch.Generator,
    *,
    max_sweeps: int | None = None,
    tick: Tick = lambda: None,
) -> Tensor:
    """Move items until no single move gains. Any item may open a new cluster.

    The labels come back without gaps. ``generator`` is on the CPU. ``tick`` is called once a sweep.
    """
    walk = _Walk(rows, objective, labels, generator)
    for _ in _sweeps(max_sweeps, tick):
        walk.labels, k = compact(walk.labels)
        if isinstance(objective, Sparse) and not fits_table(rows, k + 1):
            gain, target = _sparse_moves(rows, objective, walk.labels, k + 1)
        else:
            gain, target = _open_moves(walk.gains(k + 1), walk.labels)
        if not gain.any():
            break
        # A gain for the new label is a gain for being alone, so each item gets its own.
        walk.step(gain, target + arange(rows.n_items, labels) * (target == k))
    return compact(walk.labels)[0]


def climb_among(
    rows: Rows,
    objective: Objective,
    labels: Tensor,
    generator: torch.Generator,
    bias: Tensor,
    *,
    keep_clusters: bool = False,
    max_sweeps: int | None = None,
    tick: Tick = lambda: None,
) -> Tensor:
    """``climb`` among the labels 0 .. k − 1, where each item also scores its label's ``bias`` (k,).

    ``keep_clusters`` keeps every cluster from emptying.
    """
    walk, k = _Walk(rows, objective, labels, generator), len(bias)
    for _ in _sweeps(max_sweeps, tick):
        labels = walk.labels
        gain, target = _best_moves(walk.gains(k) + bias, labels)
        if keep_clusters:
            gain *= sizes(labels, k)[labels] > 1
        if not gain.any():
            break
        walk.step(gain, target, bias, partial(_keeps_all, labels, k) if keep_clusters else lambda _: True)
    return walk.labels


def _sweeps(limit: int | None, tick: Tick) -> Iterator[object]:
    return (tick() for _ in (count() if limit is None else range(limit)))


@dataclass(eq=False)
class _Walk:
    """Labels that only ever improve, with what is known of their value and their gains."""

    rows: Rows
    objective: Objective
    labels: Tensor
    generator: torch.Generator
    share: float = 0.5  # of the items that gain, how many try to move at once
    value: Tensor | None = None
    known: tuple[Tensor, Tensor] | None = None  # some labels, and their table of gains

    def gains(self, width: int) -> Tensor:
        """The table for the current labels. -> (n, width)"""
        if self.known is None or self.known[1].shape[1] != width or not _equal(self.known[0], self.labels):
            self.known = self.labels, self.objective.gains(self.rows, self.labels, width)
        self.known = self.labels, self.known[1]
        return self.known[1]

    def step(
        self,
        gain: Tensor,
        target: Tensor,
        bias: Tensor | None = None,
        allowed: Callable[[Tensor], bool] = lambda _: True,
    ) -> None:
        """Move a random share of the items that gain, halved until the exact value rises. (n,), (n,)"""
        labels, touched = self.labels, self.rows
        draw = torch.rand(len(labels), generator=self.generator, dtype=torch.float32, device="cpu")
        draw = draw.to(labels.device)
        draw.masked_fill_(gain == 0, 2).scatter_(0, gain.argmax(0, keepdim=True), -1)
        while True:
            moving = draw < self.share
            trial = torch.where(moving, target, labels)
            if allowed(trial):
                movers = int(moving.sum()) / len(labels)
                if self.rows.n_rows * (1 - movers / FEW_MOVERS) > FEW_ROWS:
                    touched = touched.touching(moving)
                change = self._change(touched, trial)
                if (change if bias is None else change + (bias[trial] - bias[labels]).sum()) > 0:
                    break
            self.share /= 2
        self._carry_gains(touched, trial)
        self.labels, self.value = trial, None if self.value is None else self.value + change
        self.share = min(2 * self.share, 1.0 if movers < FEW_MOVERS else 0.5)

    def _change(self, touched: Rows, trial: Tensor) -> Tensor:
        if touched is not self.rows:
            return self.objective.value(touched, trial) - self.objective.value(touched, self.labels)
        if self.value is None:
            self.value = self.objective.value(touched, self.labels)
        return self.objective.value(touched, trial) - self.value

    def _carry_gains(self, touched: Rows, trial: Tensor) -> None:
        """Mend the table from the movers' rows, where those were picked out."""
        known, self.known = self.known, None
        if known is None or known[0] is not self.labels or touched is self.rows:
            return
        table, gains = known[1], self.objective.gains
        if trial.max() < (width := table.shape[1]):
            self.known = trial, table.add_(gains(touched, trial, width) - gains(touched, self.labels, width))


def _equal(first: Tensor, second: Tensor) -> bool:
    return first is second or torch.equal(first, second)


def fits_table(rows: Rows, width: int) -> bool:
    """Whether a table of gains is small, or about as small as the rows themselves."""
    size = rows.n_items * width
    return size <= DENSE_KEYS or width <= 64 or size <= 4 * rows.n_rows


def _best_moves(scores: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
    """Each item's gain and best label, the lowest of equals. (n, k), (n,) -> (n,), (n,)"""
    best, target = scores.max(1)
    return best - scores.gather(1, labels[:, None]).squeeze(1), target


def _open_moves(table: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
    """The same where the last label is a new one, which wins ties."""
    gain, target = _best_moves(table, labels)
    alone = table.gather(1, target[:, None]).squeeze(1) == table[:, -1]
    return gain, target.masked_fill_(alone, table.shape[1] - 1)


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


def _keeps_all(before: Tensor, k: int, after: Tensor) -> bool:
    return not bool(((sizes(before, k) > 0) & (sizes(after, k) == 0)).any())


def climb_in_order(rows: Rows, objective: Sparse, labels: Tensor, *, tick: Tick = lambda: None) -> Tensor:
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
            gain, target = _open_moves(rows.total(scores)[None], labels[item, None].long())
            if gain > 0:
                labels[item] = target[0]
                new, moved = max(new, int(target) + 1), True
    return labels.long()
