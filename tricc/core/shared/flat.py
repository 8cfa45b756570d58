"""Flat objectives: a row scores only where exactly two of its three items share a label.

The row (a, b, c) scores ``ab`` if f(a) = f(b) ≠ f(c), and likewise ``ac`` and ``bc``; it scores 0 if the
three are all together or all apart. The paper's cost and the flat likelihoods are both of this form.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from tricc.core.shared.rows import Chunk, Rows
from tricc.support.names import MOST_CENTRAL


def patterns(rows: Rows, labels: Tensor) -> Tensor:
    """Count the answers in which only ab, only ac and only bc share a label. (n,) -> (3,)"""
    labels = labels.int()

    def add(counts: Tensor, chunk: Chunk) -> None:
        x, y, z = chunk.look_up(labels)
        xy, xz = same(x, y), same(x, z)
        counts += torch.stack([chunk.weight_of(marks) for marks in (xy, xz, same(y, z), xy & xz)])

    counts = rows.total(rows.sum(add, 4))
    return counts[:3] - counts[3]


def same(x: Tensor, y: Tensor) -> Tensor:
    """1 where two label vectors agree, else 0. Torch compares into their own type faster than into bool."""
    return torch.eq(x, y, out=torch.empty_like(x))


@dataclass(frozen=True)
class Flat:
    """Whole-number scores for the three ways in which one pair is together."""

    ab: int
    ac: int = 0
    bc: int = 0

    def value(self, rows: Rows, labels: Tensor) -> Tensor:
        """The sum of the rows' scores. (n,) -> ()"""
        if self.ac or self.bc:
            ab, ac, bc = patterns(rows, labels).unbind()
            return self.ab * ab + self.ac * ac + self.bc * bc
        labels = labels.int()
        count = rows.sum(lambda count, chunk: count.add_(chunk.weight_of(satisfied(chunk, labels))))
        return self.ab * rows.total(count)

    def gains(self, rows: Rows, labels: Tensor, width: int) -> Tensor:
        """What each item scores under each label, over what it scores alone. -> (n, width)"""
        size, largest = rows.n_items * width, abs(self.ab) + abs(self.ac) + abs(self.bc)
        narrow = max(size, largest * rows.own_weight) < 2**31
        labels = labels.int()

        def add(table: Tensor, chunk: Chunk) -> None:
            for item, label, amount in self.terms(chunk, labels, table.dtype):
                key = torch.add(label, item if size < 2**31 else item.long(), alpha=width)
                table.scatter_add_(0, key.long(), amount)

        table = rows.sum(add, size, dtype=torch.int32 if narrow else torch.int64)
        return rows.total(table.long()).view(-1, width)

    def terms(
        self, chunk: Chunk, labels: Tensor, dtype: torch.dtype = torch.int64
    ) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
        """The gains as (item, label, amount) columns that remain to be summed.

        If an item's partners are apart, joining one of them earns that pair's score. If they are together,
        joining them forfeits theirs.
        """
        x, y, z = chunk.look_up(labels.int())
        weights = None if chunk.weights is None else chunk.weights.to(dtype)
        for item, first, second, with_first, with_second, theirs in (
            (chunk.a, y, z, self.ab, self.ac, self.bc),
            (chunk.b, x, z, self.ab, self.bc, self.ac),
            (chunk.c, x, y, self.ac, self.bc, self.ab),
        ):
            together = same(first, second).to(dtype)
            for label, apart, joined in ((first, with_first, -theirs), (second, with_second, 0)):
                if apart or joined:
                    amount = torch.rsub(together, apart, alpha=apart - joined)
                    yield item, label, amount if weights is None else amount.mul_(weights)


def satisfied(chunk: Chunk, labels: Tensor) -> Tensor:
    """1 for the rows with a and b together and c elsewhere, else 0. (n,) int32 -> (m,)"""
    x, y, z = chunk.look_up(labels)
    return y.eq_(x).bitwise_and_(z.ne_(x))


def paper_rows(rows: Rows, kind: str) -> Rows:
    """The rows as the paper reads them: a most-central row (a, b, c) becomes (b, a, c) and (c, a, b)."""
    if kind != MOST_CENTRAL:
        return rows
    a, b, c = rows.columns
    columns = torch.cat([torch.stack([b, a, c]), torch.stack([c, a, b])], dim=1)
    return Rows(columns, rows.n_items, None if rows.weights is None else rows.weights.repeat(2), rows.shared)


def paper_cost(rows: Rows, labels: Tensor, kind: str) -> int:
    """s(f, T): the number of the paper's rows that the labels leave unsatisfied."""
    if kind == MOST_CENTRAL:
        return 2 * rows.n_answers - int(Flat(1, 1).value(rows, labels))
    return rows.n_answers - int(Flat(1).value(rows, labels))
