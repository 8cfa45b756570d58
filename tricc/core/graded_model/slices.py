"""Deal all the answers into slices, of which each step of a fit takes one.

A hash of a row decides its slice, and its place within it. So the slices do not depend on the order of the
rows, or on how they are split among ranks. Each rank keeps its own rows of every slice.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import torch
from torch import Tensor

from tricc.core.graded_model.likelihood import Likelihood
from tricc.core.shared.fit import Task
from tricc.core.shared.kernels import order_of
from tricc.core.shared.labels import sizes
from tricc.core.shared.pairs import TABLE_ITEMS
from tricc.core.shared.resampling import Dealer
from tricc.core.shared.rows import Rows
from tricc.core.shared.sample import distinct_answers, folded, row_hashes
from tricc.support import threads

LEAST_ROWS, LEAST_ROWS_PER_ITEM = 32_000, 16  # in a slice
HELD_ROWS = 6_000_000  # at a time, at about 70 bytes each. The slices of a larger study are made at each use.


class Slices:
    """``count`` parts of the rows, which can be swept again and again."""

    def __init__(self, rows: Rows, kind: str, count: int, dealer: Dealer) -> None:
        self.rows, self.kind, self.count, self._dealer = rows, kind, count, dealer

    def __iter__(self) -> Iterator[Likelihood]:
        return iter(self._held) if self.rows.n_rows <= HELD_ROWS else self.once()

    @cached_property
    def _held(self) -> list[Likelihood]:
        return list(self.once())

    def once(self) -> Iterator[Likelihood]:
        """A sweep that holds no slice for longer than it must."""
        at_a_time, side_by_side = (
            max(self.count * HELD_ROWS // self.rows.n_rows, 1),
            threads.count(self.rows.device),
        )
        for start in range(0, self.count, at_a_time):
            rows, places = self._dealt(range(start, min(start + at_a_time, self.count)))

            def made(index: Tensor, rows: Rows = rows) -> Likelihood:
                return Likelihood(_in_fixed_order(rows.take(index)), self.kind)

            for first in range(0, len(places), side_by_side):
                yield from threads.each(made, places[first : first + side_by_side], rows.device)

    def _dealt(self, wanted: range) -> tuple[Rows, list[Tensor]]:
        """The rows of some slices, and the places of each slice among them."""
        rows = self.rows
        if len(wanted) < self.count:
            rows = rows.at(lambda part: (self._dealer(part) - wanted.start) // len(wanted) == 0)
        if not len(rows):
            return rows, [rows.zeros(0)] * len(wanted)
        numbers = torch.cat(rows.each(lambda span, _: self._dealer(rows.part(span)) - wanted.start))
        return rows, list(order_of(numbers).split(sizes(numbers, len(wanted)).tolist()))


def slices_of(task: Task) -> Slices:
    """More answers get both more and larger slices, since a narrow posterior bears less noise.

    A study that fills only one slice is not worth sharing, and each rank takes all of it.
    """
    rows = task.rows
    distinct = distinct_answers(rows, task.generator)
    if 2 * distinct < rows.n_answers:
        rows = folded(rows)
    count = min(math.ceil(math.sqrt(distinct / rows.n_items / LEAST_ROWS_PER_ITEM)), distinct // LEAST_ROWS)
    count, hashes = max(count, math.ceil(rows.n_rows / HELD_ROWS)), row_hashes(rows, task.generator)
    return Slices(rows if count > 1 else rows.gathered(), task.kind, count, lambda part: hashes(part) % count)


def _in_fixed_order(rows: Rows) -> Rows:
    """Float sums over the rows then do not depend on the order in which they came. A table has none."""
    if not len(rows) or rows.n_items <= TABLE_ITEMS:
        return rows
    a, b, c = rows.columns.long()
    spare = 62 - rows.n_items.bit_length() - len(rows).bit_length()
    rest = b * rows.n_items + c if rows.workers is None else (b * rows.n_items + c) * 8191 + rows.workers
    return rows.take(order_of((a << spare) + rest % ((1 << spare) - 1)))
