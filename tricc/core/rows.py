"""Triplets as the core sees them: three columns of item numbers, swept in chunks.

Every pass is a sum of whole numbers over chunks. That bounds memory, and it makes the result the same for
any order of the rows, number of threads or number of ranks.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from tricc.core import ranks

CPU_CHUNK = 1 << 17  # a chunk's temporaries stay in the cache
ACCELERATOR_CHUNK = 1 << 24  # few, large kernels
DENSE_KEYS = 1 << 22  # keys below this are counted in a table, others by sorting


class Chunk(NamedTuple):
    """Some rows: their items as int32, and their weights as int64 (None if all are 1)."""

    a: Tensor
    b: Tensor
    c: Tensor
    weights: Tensor | None

    def look_up(self, values: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Gather each row's three entries of a per-item tensor. (n, ...) -> 3 × (m, ...)"""
        return values.index_select(0, self.a), values.index_select(0, self.b), values.index_select(0, self.c)

    def count(self, mask: Tensor) -> Tensor:
        """The weight of the marked rows. (m,) -> ()"""
        return torch.count_nonzero(mask) if self.weights is None else (self.weights * mask).sum()

    def ones(self) -> Tensor:
        """The weights, spelled out. -> (m,)"""
        return torch.ones_like(self.a, dtype=torch.int64) if self.weights is None else self.weights


@dataclass(frozen=True, eq=False)
class Rows:
    """``columns`` (3, m) holds item numbers below ``n_items``; ``weights`` is (m,) int64 or None.

    If ``shared``, these are one rank's rows, and every rank must make the same calls in the same order.
    Decide nothing from ``len(rows)`` then: ``n_answers`` is the same on all ranks.
    """

    columns: Tensor
    n_items: int
    weights: Tensor | None = None
    shared: bool = False

    def __len__(self) -> int:
        return self.columns.shape[1]

    @property
    def device(self) -> torch.device:
        return self.columns.device

    @cached_property
    def n_answers(self) -> int:
        """The total weight, over all ranks."""
        if self.weights is not None:
            return int(self.total(self.weights.sum()))
        return int(self.total(self.zeros() + len(self))) if self.shared else len(self)

    def zeros(self, *shape: int, dtype: torch.dtype = torch.int64) -> Tensor:
        return self.columns.new_zeros(shape, dtype=dtype)

    def total(self, part: Tensor) -> Tensor:
        """Complete a sum over this rank's rows to the sum over all rows."""
        return ranks.add(part) if self.shared else part

    def chunks(self, width: int = 1) -> Iterator[Chunk]:
        """Sweep the rows. A pass that holds ``width`` numbers a row gets shorter chunks."""
        size = CPU_CHUNK if self.device.type == "cpu" else ACCELERATOR_CHUNK
        size = max(1, size * 4 // max(width, 4))
        for start in range(0, len(self), size):
            a, b, c = self.columns[:, start : start + size].int()
            yield Chunk(a, b, c, None if self.weights is None else self.weights[start : start + size])

    def where(self, wanted: Callable[[Chunk], Tensor]) -> "Rows":
        """Keep the rows that ``wanted`` marks in each chunk."""
        found, start = [self.zeros(0)], 0
        for chunk in self.chunks():
            found.append(wanted(chunk).nonzero().squeeze(1) + start)
            start += len(chunk.a)
        return self.take(torch.cat(found))

    def take(self, index: Tensor) -> "Rows":
        """Keep the rows at these positions."""
        columns = torch.stack([column.index_select(0, index) for column in self.columns])
        return replace(self, columns=columns, weights=None if self.weights is None else self.weights[index])

    def touching(self, marked: Tensor) -> "Rows":
        """Keep the rows that mention a marked item. (n,) bool"""
        flags = marked.float()  # torch gathers float32 fastest

        def mentions(chunk: Chunk) -> Tensor:
            a, b, c = chunk.look_up(flags)
            return a.add_(b).add_(c)

        return self.where(mentions)

    def within(self, marked: Tensor) -> "Rows":
        """Keep the rows whose three items are all marked, with those items numbered from 0. (n,) bool"""
        kept = self.where(lambda chunk: torch.stack(chunk.look_up(marked)).all(0))
        numbers = (marked.cumsum(0) - 1).to(self.columns.dtype)
        columns = torch.empty_like(kept.columns)
        for source, target in zip(kept.columns, columns, strict=True):
            target.copy_(numbers.index_select(0, source.int()))
        return replace(kept, columns=columns, n_items=int(marked.sum()))

    def degrees(self) -> Tensor:
        """The number of answers that mention each item. -> (n,)"""
        counts = self.zeros(self.n_items)
        for chunk in self.chunks():
            weights = chunk.ones()
            for items in chunk[:3]:
                counts.scatter_add_(0, items.long(), weights)
        return self.total(counts)

    def cells(self, labels: Tensor, k: int) -> "Rows":
        """The histogram of label triples, as weighted rows over the k clusters, the same on all ranks."""
        dense = k**3 <= DENSE_KEYS
        labels = labels.int() if dense else labels.long()
        counts, keys = self.zeros(k**3 if dense else 0), self.zeros(0)
        for chunk in self.chunks():
            x, y, z = chunk.look_up(labels)
            key = z.add_(y, alpha=k).add_(x, alpha=k * k).long()
            if dense:
                counts.scatter_add_(0, key, chunk.ones())
            else:
                keys, counts = sum_by_key(torch.cat([keys, key]), torch.cat([counts, chunk.ones()]))
        if dense:
            keys = self.total(counts).nonzero().squeeze(1)
            counts = counts[keys]
        elif self.shared:
            keys, counts = sum_by_key(*ranks.join(torch.stack([keys, counts])))
        return Rows(torch.stack([keys // (k * k), keys // k % k, keys % k]), k, counts)


def sum_by_key(keys: Tensor, values: Tensor) -> tuple[Tensor, Tensor]:
    """The distinct keys in order, and the sum of the values of each. (m,), (m,) -> (u,), (u,)"""
    distinct, index = torch.unique(keys, return_inverse=True)
    return distinct, values.new_zeros(len(distinct)).scatter_add_(0, index, values)
