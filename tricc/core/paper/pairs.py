"""Rows seen through their pairs: the form in which the constraint graph is held.

The row (a, b, c) takes the *together* side of the pair ab and the *apart* side of ac and bc. Two rows
conflict if they take opposite sides of a pair, so each pair is a complete bipartite graph. Its edges grow
quadratically; a table with one number for each side of each pair does not.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate, combinations

import torch
from torch import Tensor

from tricc.core.shared.kernels import positions, sort_
from tricc.core.shared.labels import arange
from tricc.core.shared.rows import Chunk, Rows, number_keys, run_starts
from tricc.support import threads

SMALL_TABLE = 1 << 18


def fold(rows: Rows) -> Rows:
    """The distinct rows in sorted order, with a < b and repeats as weights.

    Whatever is computed from these depends neither on the order of the rows nor on how repeats were written.
    """
    bits = rows.n_items.bit_length()
    if rows.weights is not None or 3 * bits > 63:
        return fold_with_index(rows)[0]
    keys = rows.empty(len(rows))

    def pack(span: slice, chunk: Chunk) -> None:
        a, b, c = chunk[:3]
        torch.add(c.long(), torch.maximum(a, b), alpha=1 << 2 * bits, out=keys[span])
        keys[span].add_(torch.minimum(a, b), alpha=1 << bits)

    rows.each(pack)
    first, cuts = run_starts(sort_(keys)), rows.cuts()
    ends = [0, *accumulate(int(torch.count_nonzero(first[span])) for span in cuts)]
    columns = rows.empty(3, ends[-1], dtype=rows.columns.dtype)

    def unpack(cut: int) -> None:
        key = keys[cuts[cut]].index_select(0, positions(first[cuts[cut]]))
        for column, shift in zip(columns[:, ends[cut] : ends[cut + 1]], (bits, 2 * bits, 0), strict=True):
            column.copy_(key >> shift).bitwise_and_((1 << bits) - 1)

    threads.each(unpack, range(len(cuts)), rows.device)
    repeats = positions(~first)
    repeats -= arange(len(repeats), keys) + 1  # the distinct row that each repeats
    weights = keys[: ends[-1]].fill_(1)  # fresh memory would cost more than the arithmetic
    return Rows(columns, rows.n_items, weights.scatter_add_(0, repeats, torch.ones_like(repeats)))


def fold_with_index(rows: Rows) -> tuple[Rows, Tensor]:
    """``fold`` for any weights and number of items, and each row's position in the result."""
    n, (a, b, c) = rows.n_items, rows.columns.long()
    pairs, pair = number_keys(torch.maximum(a, b) * n + torch.minimum(a, b))
    keys, index = number_keys(pair * n + c)
    weights = rows.zeros(len(keys)).scatter_add_(0, index, rows.ones())
    pair = pairs[keys // n]
    return Rows(torch.stack([pair % n, pair // n, keys % n]).to(rows.columns.dtype), n, weights), index


def pairs_of(rows: Rows) -> Rows:
    """Replace each row by the numbers of its pairs ab, ac and bc; the weights are int32 where that is enough.

    A pair's number is its place in a triangular table if that is about as small as the rows, else its place
    among the pairs that occur.
    """
    n_pairs = rows.n_items * (rows.n_items - 1) // 2
    dense = n_pairs <= min(max(SMALL_TABLE, 4 * len(rows)), 2**29)
    pairs = rows.empty(3, len(rows), dtype=torch.int32 if dense else torch.int64)

    def number(span: slice, chunk: Chunk) -> None:
        for column, (u, v) in zip(pairs[:, span], combinations(chunk[:3], 2), strict=True):
            high = torch.maximum(u, v).to(pairs.dtype)
            torch.add(torch.minimum(u, v), (high - 1).mul_(high).bitwise_right_shift_(1), out=column)

    rows.each(number)
    if not dense:
        distinct, index = number_keys(pairs.view(-1))
        n_pairs, pairs = len(distinct), index.int().view(3, -1)
    weights = rows.empty(len(rows), dtype=torch.int32 if rows.n_answers < 2**30 else torch.int64)
    return Rows(pairs, n_pairs, weights.copy_(rows.ones()))


def by_side(pairs: Rows, values: Tensor, reduce: str = "sum") -> Tensor:
    """The sum or "amax" of the rows' values, none negative, on each pair's two sides. (m,) -> (2, n_pairs)"""

    def add(sides: Tensor, chunk: Chunk) -> None:
        for side, pair in zip((0, 1, 1), chunk[:3], strict=True):
            sides[side].scatter_reduce_(0, pair.long(), chunk.ones(), reduce)

    valued = replace(pairs, weights=values)
    if reduce == "sum":
        return valued.sum(add, 2, pairs.n_items, dtype=values.dtype)
    sides = pairs.zeros(2, pairs.n_items, dtype=values.dtype)
    for chunk in valued.chunks():
        add(sides, chunk)
    return sides


def opposite(pairs: Rows, sides: Tensor, combine: Callable[..., Tensor]) -> Tensor:
    """Combine the values on the three sides that each row conflicts with. (2, n_pairs) -> (m,)"""
    (together, apart), result = sides.unbind(), pairs.empty(len(pairs), dtype=sides.dtype)

    def look_up(span: slice, chunk: Chunk) -> None:
        ab, ac, bc = chunk[:3]
        partial = combine(together.index_select(0, ac), together.index_select(0, bc))
        combine(partial, apart.index_select(0, ab), out=result[span])

    pairs.each(look_up)
    return result


def opposed(pairs: Rows, others: Rows) -> Tensor:
    """Mark the rows that conflict with any of ``others``. -> (m,) bool"""

    def mark(taken: Tensor, chunk: Chunk) -> None:
        for side, pair in zip((0, 1, 1), chunk[:3], strict=True):
            taken[side].scatter_(0, pair.long(), True)

    return opposite(pairs, others.sum(mark, 2, pairs.n_items, dtype=torch.bool), torch.bitwise_or)
