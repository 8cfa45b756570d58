"""Vertex covers of the constraint graph: the paper's Approx-VC, and the removal of redundant vertices.

The paper leaves the order of both open. Here the rows with the most conflicts are matched first, and those
with the fewest leave the cover first, so that the rows kept are the ones that most others agree with.
A row of weight w stands for w vertices. ``core.pairs`` says how the graph is held.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import torch
from torch import Tensor

from tricc.core.paper.pairs import by_side, fold, opposed, opposite, pairs_of
from tricc.core.shared.kernels import gather, order_of, positions
from tricc.core.shared.labels import arange
from tricc.core.shared.rows import Rows, chunk_size, number_keys, run_starts, sort_with_order
from tricc.errors import InputError
from tricc.support import memory

BYTES_PER_ROW = 64  # a cover's peak; where it must also sort the pairs, that step checks for itself
MAX_ROWS = 2**31 // 3  # pairs are numbered in int32
TURNS = 16  # the matching takes the rows in this many batches; with fewer, their order counts for less
ORDERED_ROUNDS = 8  # of removing redundant vertices; real answers take 2 to 5


@dataclass(frozen=True, eq=False)
class Cover:
    """A vertex cover, told by what lies outside it. Positions refer to the folded rows."""

    unmatched: Tensor  # the rows with a copy outside Approx-VC's cover
    copies: Tensor  # how many copies of each of those
    kept: Tensor  # the rows outside the cover once it has no redundant vertex
    lower_bound: int  # the size of the matching: every clustering fails one row of each matched pair


def consistent(rows: Rows, generator: torch.Generator) -> tuple[Rows, int]:
    """The rows outside a minimal vertex cover, and a lower bound on the cost of any clustering."""
    check_size(rows)
    rows = fold(rows)
    found = cover(rows, generator)
    return rows.take(found.kept), found.lower_bound


def check_size(rows: Rows) -> None:
    """Refuse rows whose graph cannot be held."""
    if len(rows) > MAX_ROWS:
        raise InputError(
            f"A vertex cover takes at most {MAX_ROWS:,} rows; got {len(rows):,}. Use auto or ls-ad."
        )
    memory.require(BYTES_PER_ROW * len(rows), rows.device, f"The vertex cover of {len(rows):,} rows")


def cover(folded: Rows, generator: torch.Generator) -> Cover:
    """Cover the constraint graph of distinct rows."""
    pairs, order = _by_conflicts(folded, most_first=True)
    unmatched, copies = match(pairs, generator)
    kept = folded.zeros(len(folded), dtype=torch.bool)
    for joined in (unmatched, *_extend(replace(pairs, weights=None), unmatched, generator)):
        kept.scatter_(0, order.index_select(0, joined).long(), True)
    bound = (folded.n_answers - int(copies.sum())) // 2
    return Cover(order.index_select(0, unmatched).long(), copies.long(), positions(kept), bound)


def lower_bound(folded: Rows, generator: torch.Generator) -> int:
    """The size of a matching built fewest conflicts first, which is larger but gives a worse cover."""
    _, copies = match(_by_conflicts(folded, most_first=False)[0], generator)
    return (folded.n_answers - int(copies.sum())) // 2


def _by_conflicts(folded: Rows, most_first: bool) -> tuple[Rows, Tensor]:
    """The rows' pairs, sorted by the weight of the rows that they conflict with, and that order."""
    pairs = pairs_of(folded)
    conflicts = opposite(pairs, by_side(pairs, pairs.ones()), torch.add).clamp_(max=2**31 - 1)
    order = order_of(conflicts.neg_() if most_first else conflicts)
    for column in (*pairs.columns.unbind(), pairs.ones()):
        spare = conflicts if conflicts.dtype == column.dtype else torch.empty_like(column)
        column.copy_(gather(column, order, spare))
    return pairs, order


def match(pairs: Rows, generator: torch.Generator) -> tuple[Tensor, Tensor]:
    """A maximal matching, earlier rows first: the rows with unmatched copies, and how many. -> (u,), (u,)"""
    place, copies = _matching_pass(pairs, TURNS)
    pairs, done = replace(pairs.take(place), weights=copies), []
    while True:  # a pass overlooks only the conflicts within a turn, so reshuffle the few rows that have one
        live = opposed(pairs, pairs)
        done.append(_select(positions(~live), place, pairs.ones()))
        index = _shuffled(positions(live), generator)
        if not len(index):
            places, counts = zip(*done, strict=True)
            return torch.cat(places), torch.cat(counts)
        pairs, place = _renumbered(pairs.take(index)), place.index_select(0, index)
        index, copies = _matching_pass(pairs, 3)
        pairs, place = replace(pairs.take(index), weights=copies), place.index_select(0, index)


def _matching_pass(pairs: Rows, turns: int) -> tuple[Tensor, Tensor]:
    """Match rows by counting alone, and return the rows with copies left, and how many.

    ``supply`` counts the unmatched copies on each pair's together side, without saying which they are. In its
    turn a row takes its own copies out of the supply, if any are left, and matches them against the supply of
    its two apart pairs. Copies that find no partner go back, where later rows may take them.
    """
    weights = pairs.ones()
    supply = pairs.sum(
        lambda table, chunk: table.scatter_add_(0, chunk.a.long(), chunk.ones()),
        pairs.n_items,
        dtype=weights.dtype,
    )
    size, waiting = -(-len(pairs) // turns), []
    for start in range(0, len(pairs), size):
        ab, ac, bc = pairs.columns[:, start : start + size].unbind()
        copies = draw(supply, ab, weights[start : start + size])
        index = positions(copies)
        copies = copies.index_select(0, index)
        for apart in (ac, bc):
            copies -= draw(supply, apart.index_select(0, index), copies)
            index, copies = _select(positions(copies), index, copies)
        supply.scatter_add_(0, ab.index_select(0, index).long(), copies)
        waiting.append((index + start, copies))
    index, copies = (torch.cat(part) for part in zip(*waiting, strict=True))
    copies = draw(supply, pairs.columns[0].index_select(0, index), copies)
    index, copies = _select(positions(copies), index, copies)
    return index, copies


def draw(supply: Tensor, keys: Tensor, wanted: Tensor) -> Tensor:
    """Take up to ``wanted`` from ``supply[keys]``, in place, and return what each gets. -> (m,)

    Later places come first. In short pieces, the keys' entries stay in the cache, and few contend.
    """
    size = chunk_size(keys.device) // 4
    if len(keys) <= size:
        return _draw_at_once(supply, keys, wanted)
    parts = zip(keys.split(size)[::-1], wanted.split(size)[::-1], strict=True)
    return torch.cat([_draw_at_once(supply, *part) for part in parts][::-1])


def _draw_at_once(supply: Tensor, keys: Tensor, wanted: Tensor) -> Tensor:
    """Where a key is overdrawn, the earliest give back the excess, so only they are sorted."""
    keys = keys.long()
    got = torch.minimum(supply.index_select(0, keys), wanted)
    supply.scatter_add_(0, keys, -got)
    short = positions(supply.index_select(0, keys).clamp_(max=0))
    if not len(short):
        return got
    keys, order = sort_with_order(keys.index_select(0, short))
    short = short.index_select(0, order)
    asked = got.index_select(0, short)
    before = asked.cumsum(0).sub_(asked)
    excess = (before * run_starts(keys)).cummax(0).values.sub_(before).sub_(supply.index_select(0, keys))
    supply.scatter_(0, keys, 0)
    return got.scatter_(0, short, asked.sub_(torch.minimum(excess.clamp_(min=0), asked)))


def _extend(pairs: Rows, start: Tensor, generator: torch.Generator) -> Iterator[Tensor]:
    """Yield the rows that join a set without conflicts, later rows first, until no more can.

    In a round, a row joins if it comes after all that it conflicts with, as it would one row at a time.
    """
    place = positions(opposed(pairs, pairs.take(start)).scatter_(0, start, True).logical_not_())
    pairs = pairs.take(place)
    for round_ in count(1):
        if not len(pairs):
            return
        turn = torch.arange(1, len(pairs) + 1, dtype=torch.int32, device=place.device)
        wins = opposite(pairs, by_side(pairs, turn, "amax"), torch.maximum).lt_(turn).bool()
        joined, rest = positions(wins), positions(~wins)
        yield place.index_select(0, joined)
        rest = rest.index_select(0, positions(~opposed(pairs.take(rest), pairs.take(joined))))
        if round_ == ORDERED_ROUNDS:  # a long chain in order would take a round per link
            rest = _shuffled(rest, generator)
        pairs, place = _renumbered(pairs.take(rest)), place.index_select(0, rest)


def edges(rows: Rows) -> Tensor:
    """Every two rows i < j that conflict, in sorted order. -> (e, 2)"""
    m, pairs = len(rows), pairs_of(rows)
    together, apart = pairs.columns[0].long(), pairs.columns[1:].reshape(-1).long()
    load = rows.zeros(pairs.n_items).scatter_add_(0, apart, torch.ones_like(apart))
    counts = load[together]
    total = int(counts.sum())
    memory.require(64 * total, rows.device, f"Listing up to {total:,} edges", "The cover needs no such list.")
    first = torch.repeat_interleave(counts, output_size=total)
    offset = (load.cumsum(0) - load)[together] - (counts.cumsum(0) - counts)
    second = order_of(apart).long()[offset[first] + arange(total, first)] % m
    keys = number_keys(torch.minimum(first, second) * m + torch.maximum(first, second))[0]
    return torch.stack([keys // m, keys % m], dim=1)


def _renumbered(pairs: Rows) -> Rows:
    """Drop the pairs that no row mentions, once they are nearly all, to keep the tables small."""
    if 64 * len(pairs) > pairs.n_items:
        return pairs
    distinct, index = number_keys(pairs.columns.reshape(-1).long())
    return Rows(index.int().view(3, -1), len(distinct), pairs.weights)


def _select(index: Tensor, *columns: Tensor) -> list[Tensor]:
    return [column.index_select(0, index) for column in columns]


def _shuffled(index: Tensor, generator: torch.Generator) -> Tensor:
    return index[torch.randperm(len(index), generator=generator, device="cpu").to(index.device)]
