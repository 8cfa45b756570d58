"""Flat objectives: a row scores only where exactly two of its three items share a label.

The row (a, b, c) scores ``ab`` if f(a) = f(b) ≠ f(c), and likewise ``ac`` and ``bc``; it scores 0 if the
three are all together or all apart. The paper's cost and the flat likelihoods are both of this form.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from tricc.core.rows import Chunk, Rows
from tricc.names import MOST_CENTRAL


def patterns(rows: Rows, labels: Tensor) -> Tensor:
    """Count the answers in which only ab, only ac and only bc share a label. (n,) -> (3,)"""
    counts, labels = rows.zeros(4), labels.int()
    for chunk in rows.chunks():
        x, y, z = chunk.look_up(labels)
        xy, xz = x == y, x == z
        counts += torch.stack([chunk.count(mask) for mask in (xy, xz, y == z, xy & xz)])
    counts = rows.total(counts)
    return counts[:3] - counts[3]


@dataclass(frozen=True)
class Flat:
    """Whole-number scores for the three ways in which one pair is together."""

    ab: int
    ac: int = 0
    bc: int = 0

    def value(self, rows: Rows, labels: Tensor) -> Tensor:
        ab, ac, bc = patterns(rows, labels)
        return self.ab * ab + self.ac * ac + self.bc * bc

    def gains(self, rows: Rows, labels: Tensor, width: int) -> Tensor:
        """What each item scores under each label, over what it scores alone. -> (n, width)"""
        table = rows.zeros(rows.n_items * width)
        for chunk in rows.chunks():
            for item, label, amount in self.terms(chunk, labels):
                table.scatter_add_(0, torch.add(label, item.long(), alpha=width), amount)
        return rows.total(table).view(-1, width)

    def terms(self, chunk: Chunk, labels: Tensor) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
        """The gains as (item, label, amount) columns that remain to be summed.

        If an item's partners are apart, joining one of them earns that pair's score. If they are together,
        joining them forfeits theirs.
        """
        x, y, z = chunk.look_up(labels.int())
        for item, first, second, with_first, with_second, theirs in (
            (chunk.a, y, z, self.ab, self.ac, self.bc),
            (chunk.b, x, z, self.ab, self.bc, self.ac),
            (chunk.c, x, y, self.ac, self.bc, self.ab),
        ):
            together = (first == second).long()
            for label, apart, joined in ((first, with_first, -theirs), (second, with_second, 0)):
                if apart or joined:
                    amount = (together * (joined - apart)).add_(apart)
                    yield item, label, amount if chunk.weights is None else amount.mul_(chunk.weights)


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
