"""Triplets as the core sees them: three columns of item numbers, swept in chunks.

Every pass is a sum of whole numbers over chunks. That bounds memory, and it makes the result the same for
any order of the rows, number of threads or number of ranks.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple, TypeVar

import torch
from torch import Tensor

from tricc.core.shared.kernels import empty, gather, positions, sort_
from tricc.support import memory, ranks, threads

CPU_CHUNK = 1 << 17  # a chunk's temporaries stay in the cache
ACCELERATOR_CHUNK = 1 << 24  # few, large kernels
DENSE_KEYS = 1 << 22  # keys below this are counted in a table, others by sorting
SPARE_BYTES = 1 << 26  # the most that the threads' own tables of a sum may add

Result = TypeVar("Result")


def chunk_size(device: torch.device) -> int:
    """The number of rows to handle at a time."""
    return CPU_CHUNK if device.type == "cpu" else ACCELERATOR_CHUNK


class Chunk(NamedTuple):
    """Some rows: their items as int32, and their weights as int64 (None if all are 1)."""

    a: Tensor
    b: Tensor
    c: Tensor
    weights: Tensor | None

    def look_up(self, values: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Gather each row's three entries of a per-item tensor. (n, ...) -> 3 × (m, ...)"""
        return values.index_select(0, self.a), values.index_select(0, self.b), values.index_select(0, self.c)

    def mentions(self, marked: Tensor) -> Tensor:
        """Mark the rows with a marked item. (n,) bool -> (m,) bool"""
        a, b, c = self.look_up(marked)
        return a.bitwise_or_(b).bitwise_or_(c)

    def weight_of(self, mask: Tensor) -> Tensor:
        """The weight of the rows marked by True or 1. (m,) -> ()"""
        if self.weights is None:
            return mask.sum(dtype=torch.int32).long()
        return mask.to(torch.int64, copy=True).mul_(self.weights).sum()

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
    workers: Tensor | None = None  # (m,) who gave each answer, for the models that ask
    questions: Tensor | None = None  # (m,) equal for the rows of one grid or ranking
    worth: Tensor | None = None  # (m,) float32: how many independent answers such a row counts for

    def __len__(self) -> int:
        return self.columns.shape[1]

    @property
    def device(self) -> torch.device:
        return self.columns.device

    @cached_property
    def n_answers(self) -> int:
        """The total weight, over all ranks."""
        return int(self.total(self.zeros() + self.own_weight)) if self.shared else self.own_weight

    @cached_property
    def own_weight(self) -> int:
        """The total weight of this rank's rows."""
        return len(self) if self.weights is None else int(self.weights.sum())

    @cached_property
    def n_rows(self) -> int:
        """The number of rows, over all ranks."""
        return int(self.total(self.zeros() + len(self))) if self.shared else len(self)

    @cached_property
    def mean_worth(self) -> float:
        """The independent answers to a row, over all ranks."""
        if self.worth is None:
            return 1.0
        return round(float(self.total((self.worth.double() * self.ones()).sum())) / self.n_answers, 8)

    def zeros(self, *shape: int, dtype: torch.dtype = torch.int64) -> Tensor:
        if self.device.type != "cpu":
            return self.columns.new_zeros(shape, dtype=dtype)
        return self.empty(*shape, dtype=dtype).zero_()

    def empty(self, *shape: int, dtype: torch.dtype = torch.int64) -> Tensor:
        return empty(shape, dtype, self.device)

    def total(self, part: Tensor) -> Tensor:
        """Complete a sum over this rank's rows to the sum over all rows."""
        return ranks.add(part) if self.shared else part

    def ones(self) -> Tensor:
        """The weights, spelled out. -> (m,)"""
        return self.empty(len(self)).fill_(1) if self.weights is None else self.weights

    def cuts(self, width: int = 1) -> list[slice]:
        """Where the chunks lie. A pass that holds ``width`` numbers a row gets shorter chunks."""
        size = max(1, chunk_size(self.device) * 4 // max(width, 4))
        return [slice(start, start + size) for start in range(0, len(self), size)]

    def chunk(self, span: slice) -> Chunk:
        """The rows at one of the ``cuts``."""
        whole = span.stop - span.start >= len(self) and not span.start
        a, b, c = (self.columns if whole else self.columns[:, span]).int().unbind()
        return Chunk(a, b, c, self.weights if whole or self.weights is None else self.weights[span])

    def spans(self, width: int = 1) -> Iterator[tuple[slice, Chunk]]:
        """Sweep the rows, with each chunk's place among them."""
        return ((span, self.chunk(span)) for span in self.cuts(width))

    def chunks(self, width: int = 1) -> Iterator[Chunk]:
        """Sweep the rows."""
        return map(self.chunk, self.cuts(width))

    def each(self, work: Callable[[slice, Chunk], Result], width: int = 1) -> list[Result]:
        """``work(span, chunk)`` for each of the ``spans``, on the CPU's threads, with the results in order.

        The chunks are the same for any number of threads, so even a float sum of the results is too.
        """
        return threads.each(lambda span: work(span, self.chunk(span)), self.cuts(width), self.device)

    def sum(
        self,
        add: Callable[[Tensor, Chunk], object],
        *shape: int,
        dtype: torch.dtype = torch.int64,
        width: int = 1,
    ) -> Tensor:
        """A table of zeros to which ``add(table, chunk)`` has added each of this rank's chunks in place.

        Each thread fills a table of its own, so add only whole numbers, in whatever ``dtype`` holds them.
        """
        cuts, size = self.cuts(width), max(math.prod(shape), 1)
        spare = min(len(cuts) - 1, SPARE_BYTES // (size * dtype.itemsize), 4 * width * len(self) // size)
        n_tables = min(threads.count(self.device), 1 + max(spare, 0))

        def fill(first: int) -> Tensor:
            table = self.zeros(*shape, dtype=dtype)
            for span in cuts[first::n_tables]:
                add(table, self.chunk(span))
            return table

        return reduce(Tensor.add_, threads.each(fill, range(n_tables), self.device))

    def where(self, wanted: Callable[[Chunk], Tensor]) -> "Rows":
        """Keep the rows that ``wanted`` marks in each chunk."""
        found = self.each(lambda span, chunk: positions(wanted(chunk)).add_(span.start))
        return self.take(found[0] if len(found) == 1 else torch.cat([self.zeros(0), *found]))

    def at(self, wanted: Callable[["Rows"], Tensor]) -> "Rows":
        """``where``, for a test that needs more of a row than its items."""
        return self.take(
            torch.cat(
                [self.zeros(0), *(positions(wanted(self.part(span))) + span.start for span in self.cuts())]
            )
        )

    def part(self, span: slice) -> "Rows":
        """The rows at one of the ``cuts``, without a copy."""
        return self._with(self.columns[:, span], lambda values: values[span])

    def take(self, index: Tensor) -> "Rows":
        """Keep the rows at these positions."""
        columns = self.empty(3, len(index), dtype=self.columns.dtype)
        for source, target in zip(self.columns.unbind(), columns.unbind(), strict=True):
            gather(source, index, target)
        return self._with(columns, lambda values: gather(values, index))

    def gathered(self) -> "Rows":
        """The rows of all ranks, on each. For a sample, not for all the answers."""
        if not self.shared:
            return self
        whole = replace(self, weights=self.ones(), shared=False)  # some ranks may have weights, and some none
        return whole._with(ranks.join(self.columns.int()), ranks.join)

    def _with(self, columns: Tensor, change: Callable[[Tensor], Tensor]) -> "Rows":
        weights, workers, questions, worth = (
            None if values is None else change(values)
            for values in (self.weights, self.workers, self.questions, self.worth)
        )
        return Rows(columns, self.n_items, weights, self.shared, workers, questions, worth)

    def touching(self, marked: Tensor) -> "Rows":
        """Keep the rows that mention a marked item. (n,) bool"""
        return self.where(lambda chunk: chunk.mentions(marked))

    def within(self, marked: Tensor) -> "Rows":
        """Keep the rows whose three items are all marked, with those items numbered from 0. (n,) bool"""
        unmarked = ~marked
        kept = self.where(lambda chunk: ~chunk.mentions(unmarked))
        numbers = (marked.cumsum(0) - 1).to(self.columns.dtype)
        columns = torch.empty_like(kept.columns)
        for source, target in zip(kept.columns, columns, strict=True):
            target.copy_(numbers.index_select(0, source.int()))
        return replace(kept, columns=columns, n_items=int(marked.sum()))

    def degrees(self) -> Tensor:
        """The number of answers that mention each item. -> (n,)"""

        def add(counts: Tensor, chunk: Chunk) -> None:
            weights = chunk.ones()
            for items in chunk[:3]:
                counts.scatter_add_(0, items.long(), weights)

        return self.total(self.sum(add, self.n_items))

    def cells(self, labels: Tensor, k: int) -> "Rows":
        """The histogram of label triples, as weighted rows over the k clusters, the same on all ranks."""
        dense = k**3 <= DENSE_KEYS
        labels = labels.int() if dense else labels.long()

        def key(chunk: Chunk) -> Tensor:
            x, y, z = chunk.look_up(labels)
            return z.add_(y, alpha=k).add_(x, alpha=k * k).long()

        if dense:
            counts = self.sum(lambda table, chunk: table.scatter_add_(0, key(chunk), chunk.ones()), k**3)
            keys = positions(self.total(counts))
            counts = counts[keys]
        else:
            keys = counts = self.zeros(0)
            for chunk in self.chunks():
                keys, counts = sum_by_key(torch.cat([keys, key(chunk)]), torch.cat([counts, chunk.ones()]))
            if self.shared:
                keys, counts = sum_by_key(*ranks.join(torch.stack([keys, counts])))
        return Rows(torch.stack([keys // (k * k), keys // k % k, keys % k]), k, counts)


def sum_by_key(keys: Tensor, values: Tensor) -> tuple[Tensor, Tensor]:
    """The distinct keys in order, and the sum of the values of each. (m,), (m,) -> (u,), (u,)"""
    distinct, index = number_keys(keys)
    return distinct, values.new_zeros(len(distinct)).scatter_add_(0, index, values)


def number_keys(keys: Tensor) -> tuple[Tensor, Tensor]:
    """The distinct keys in order, and each key's position among them. (m,) -> (u,), (m,)"""
    memory.require(32 * len(keys), keys.device, f"Sorting {len(keys):,} pairs from the answers")
    bits = len(keys).bit_length()
    if keys.dtype != torch.int64 or not len(keys) or int(keys.abs().max()) >> (63 - bits):
        return torch.unique(keys, return_inverse=True)
    ordered, order = sort_with_order(keys)
    first = run_starts(ordered)
    index = torch.empty_like(keys).scatter_(0, order, first.cumsum(0).sub_(1))
    return ordered.index_select(0, positions(first)), index


def sort_with_order(keys: Tensor) -> tuple[Tensor, Tensor]:
    """A stable sort of keys that leave room for a position in 63 bits. (m,) -> (m,), (m,)"""
    bits = len(keys).bit_length()
    packed = torch.arange(len(keys), device=keys.device)
    sort_(packed.add_(keys, alpha=1 << bits))
    return packed >> bits, packed.bitwise_and_((1 << bits) - 1)


def run_starts(ordered: Tensor) -> Tensor:
    """Mark the first of each run of equal keys. (m,) -> (m,) bool"""
    first = torch.ones_like(ordered, dtype=torch.bool)
    torch.ne(ordered[1:], ordered[:-1], out=first[1:])
    return first
