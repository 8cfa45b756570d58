"""Local search, for any objective that is a sum over rows.

A batched sweep scores every label for every item, and moves a random share of the items that gain. If the
exact value did not rise, the share is halved, down to the single best move. So every step improves, and the
end is a fixed point of the paper's Algorithm 2. ``climb_in_order`` is that algorithm to the letter.

The device makes the passes over the rows. The host picks the movers, so a sweep waits three times: for the
best moves, to send the new labels, and for their value.
"""

from collections.abc import Callable, Iterator
from itertools import count, pairwise
from typing import Protocol, runtime_checkable

import numpy as np
import torch
from torch import Tensor

from tricc.core.shared.kernels import positions
from tricc.core.shared.labels import compact
from tricc.core.shared.rows import DENSE_KEYS, Chunk, Rows, sort_with_order, sum_by_key
from tricc.support import ranks

FEW_MOVERS = 0.1  # below this share of the items, only their rows are rescored,
FEW_ROWS = 10_000  # unless that saves less than it costs: about a sweep over this many rows,
FEW_ACCELERATOR_ROWS = 1 << 22  # or this many where the cost is in launches and waits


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
    walk = _Walk(rows, objective, _compact(labels.cpu().numpy()), generator)
    for _ in _sweeps(max_sweeps, tick):
        k = int(walk.labels.max()) + 1
        if isinstance(objective, Sparse) and not fits_table(rows, k + 1):
            gain, target = _fetch(_sparse_moves(rows, objective, walk.on_device, k + 1))
        else:
            gain, target = _fetch(_open_moves(walk.gains(k + 1), walk.on_device))
        if not gain.any():
            break
        # A gain for the new label is a gain for being alone, so each item gets its own.
        walk.step(gain, target + np.arange(rows.n_items) * (target == k), renumber=_compact)
    return walk.on_device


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
    walk, k = _Walk(rows, objective, labels.cpu().numpy(), generator), len(bias)
    host_bias = bias.cpu().numpy()
    for _ in _sweeps(max_sweeps, tick):
        gain, target = _fetch(_best_moves(walk.gains(k) + bias, walk.on_device))
        if keep_clusters:
            gain *= np.bincount(walk.labels)[walk.labels] > 1
        if not gain.any():
            break
        walk.step(gain, target, bias=host_bias, keep_clusters=keep_clusters)
    return walk.on_device


def _sweeps(limit: int | None, tick: Tick) -> Iterator[object]:
    return (tick() for _ in (count() if limit is None else range(limit)))


class _Walk:
    """Labels that only ever improve, with what is known of their value and their gains."""

    def __init__(
        self, rows: Rows, objective: Objective, labels: np.ndarray, generator: torch.Generator
    ) -> None:
        self.rows, self.objective, self.generator = rows, objective, generator
        self.labels, self.on_device = labels, self._send(labels)
        self.share = 0.5  # of the items that gain, how many try to move at once
        self.value: Tensor | None = None
        self.table: Tensor | None = None  # the gains last asked for
        self.mend: tuple[Rows, Tensor] | None = None  # if one step has passed since: its rows and old labels

    def gains(self, width: int) -> Tensor:
        """The table for the current labels, mended from the movers' rows if those are known. -> (n, width)"""
        gains = self.objective.gains
        if self.table is None or self.mend is None or self.table.shape[1] != width:
            self.table = None  # free it first
            self.table = gains(self.rows, self.on_device, width)
        else:
            touched, before = self.mend
            self.table += gains(touched, self.on_device, width) - gains(touched, before, width)
        self.mend = None
        return self.table

    def step(
        self,
        gain: np.ndarray,
        target: np.ndarray,
        *,
        bias: np.ndarray | None = None,
        keep_clusters: bool = False,
        renumber: Callable[[np.ndarray], np.ndarray] = np.asarray,
    ) -> None:
        """Move a random share of the items that gain, halved until the exact value rises. (n,), (n,)"""
        labels, touched = self.labels, self.rows
        draw = torch.rand(len(labels), generator=self.generator, dtype=torch.float32, device="cpu").numpy()
        draw[gain == 0], draw[gain.argmax()] = 2, -1
        while True:
            moving = draw < self.share
            moved, movers = np.where(moving, target, labels), moving.mean()
            if not keep_clusters or np.isin(labels[moving], moved).all():
                if self.rows.n_rows * (1 - movers / FEW_MOVERS) > _few_rows(self.rows.device):
                    touched = touched.touching(self._send(moving))
                trial = renumber(moved)
                on_device = self._send(trial)
                change = self._change(touched, on_device)
                if change.item() + (0 if bias is None else (bias[trial] - bias[labels]).sum()) > 0:
                    break
            self.share /= 2
        mendable = self.mend is None and touched is not self.rows and np.array_equal(trial, moved)
        self.table, self.mend = (self.table, (touched, self.on_device)) if mendable else (None, None)
        self.labels, self.on_device = trial, on_device
        self.value = None if self.value is None else self.value + change
        self.share = min(2 * self.share, 1.0 if movers < FEW_MOVERS else 0.5)

    def _change(self, touched: Rows, trial: Tensor) -> Tensor:
        if touched is not self.rows:
            return self.objective.value(touched, trial) - self.objective.value(touched, self.on_device)
        if self.value is None:
            self.value = self.objective.value(touched, self.on_device)
        return self.objective.value(touched, trial) - self.value

    def _send(self, values: np.ndarray) -> Tensor:
        return torch.from_numpy(values).to(self.rows.device)


def _few_rows(device: torch.device) -> int:
    return FEW_ROWS if device.type == "cpu" else FEW_ACCELERATOR_ROWS


def _fetch(moves: tuple[Tensor, Tensor]) -> np.ndarray:
    return torch.stack(moves).cpu().numpy()


def _compact(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, return_inverse=True)[1]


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
