"""Thin a large set of answers for the search over models, which then finishes on all of them.

A row is kept by a hash of its three items, so the choice does not depend on the answer, on the order of the
rows, on how they are split among ranks, or on whether repeats are spelled out or given as weights.
"""

from dataclasses import replace

import torch
from torch import Tensor

from tricc.core.labels import arange
from tricc.core.rows import Chunk, Rows

LEAST_ANSWERS = 30_000  # a sample is never meant to be smaller
HASH_RANGE = 1 << 15
BUCKETS = 1 << 20  # for counting distinct questions


def thin(rows: Rows, degrees: Tensor, per_item: int, generator: torch.Generator) -> Rows:
    """Keep about ``per_item`` answers per item; an item with fewer keeps all of its own.

    Returns ``rows`` itself where that would not halve them.
    """
    n = rows.n_items
    wanted = max(per_item * n, LEAST_ANSWERS)
    salts = torch.randint(HASH_RANGE, (n,), generator=generator, dtype=torch.int32).to(rows.device)
    share = wanted
    while 2 * share < rows.n_answers:
        limits = (3 * share / n * HASH_RANGE / degrees.double()).ceil().clamp(max=HASH_RANGE).int()
        sample = rows.where(lambda chunk: _hash(chunk, salts, HASH_RANGE) < _largest(chunk, limits))  # noqa: B023
        distinct = _distinct_questions(sample, generator)
        if 4 * distinct >= min(wanted, BUCKETS):
            return sample if 2 * distinct >= min(sample.n_answers, BUCKETS) else _folded(sample)
        share *= 8  # the answers repeat a few questions many times
    repeats = rows.n_answers > LEAST_ANSWERS and 2 * _distinct_questions(rows, generator) < min(
        rows.n_answers, BUCKETS
    )
    return _folded(rows) if repeats else rows


def _hash(chunk: Chunk, salts: Tensor, size: int) -> Tensor:
    """A number below ``size``, a power of 2, for each question, whatever the order of its items."""
    a, b, c = chunk.look_up(salts)
    return a.add_(b).add_(c).bitwise_and_(size - 1)


def _largest(chunk: Chunk, values: Tensor) -> Tensor:
    a, b, c = chunk.look_up(values)
    return torch.maximum(torch.maximum(a, b), c)


def _distinct_questions(rows: Rows, generator: torch.Generator) -> int:
    """Count the buckets that the questions hash to: a lower bound on their number."""
    salts = torch.randint(BUCKETS, (rows.n_items,), generator=generator).to(rows.device)
    hits = rows.zeros(BUCKETS)
    for chunk in rows.chunks():
        hits.scatter_add_(0, _hash(chunk, salts, BUCKETS), chunk.ones())
    return int(torch.count_nonzero(rows.total(hits)))


def _folded(rows: Rows) -> Rows:
    """Turn each rank's repeated rows into weights, which changes no sum."""
    if rows.n_items**3 >= 2**63:
        return rows
    folded = replace(rows, shared=False).cells(arange(rows.n_items, rows.columns), rows.n_items)
    return replace(folded, columns=folded.columns.int(), shared=rows.shared)
