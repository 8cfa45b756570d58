"""Thin a large set of answers for the search over models, which then finishes on all of them.

A row is kept by a hash of its three items, so the choice does not depend on the answer, on the order of the
rows, on how they are split among ranks, or on whether repeats are spelled out or given as weights.
"""

from dataclasses import replace

import torch
from torch import Tensor

from tricc.core.shared.labels import arange
from tricc.core.shared.rows import Chunk, Rows

LEAST_ANSWERS = 30_000  # a sample is never meant to be smaller
HASH_RANGE = 1 << 15
BUCKETS = 1 << 20  # for counting distinct questions


def thin(rows: Rows, degrees: Tensor, per_item: int, generator: torch.Generator) -> Rows:
    """Keep about ``per_item`` answers per item; an item with fewer keeps all of its own.

    Returns ``rows`` itself where that would not halve them.
    """
    n = rows.n_items
    wanted = max(per_item * n, LEAST_ANSWERS)
    salts = _salts(rows, HASH_RANGE, generator).int()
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


def question_hashes(rows: Rows, size: int, generator: torch.Generator) -> Tensor:
    """A random number below ``size``, a power of 2, for each row's set of three items. -> (m,)"""
    salts = _salts(rows, size, generator)
    return torch.cat([_hash(chunk, salts, size) for chunk in rows.chunks()])


def repetition(rows: Rows, generator: torch.Generator) -> float:
    """About how many answers there are to the three items of a typical answer, itself included."""
    size = min(1 << max(rows.n_answers.bit_length(), 14), BUCKETS)
    return (
        float(_hits(rows, size, generator).double().square().sum()) / rows.n_answers - rows.n_answers / size
    )


def _salts(rows: Rows, size: int, generator: torch.Generator) -> Tensor:
    return torch.randint(size, (rows.n_items,), generator=generator, device="cpu").to(rows.device)


def _hits(rows: Rows, size: int, generator: torch.Generator) -> Tensor:
    salts = _salts(rows, size, generator)
    return rows.total(
        rows.sum(lambda hits, chunk: hits.scatter_add_(0, _hash(chunk, salts, size), chunk.ones()), size)
    )


def _hash(chunk: Chunk, salts: Tensor, size: int) -> Tensor:
    """A number below ``size``, a power of 2, for each question, whatever the order of its items."""
    a, b, c = chunk.look_up(salts)
    return a.add_(b).add_(c).bitwise_and_(size - 1)


def _largest(chunk: Chunk, values: Tensor) -> Tensor:
    a, b, c = chunk.look_up(values)
    return torch.maximum(torch.maximum(a, b), c)


def _distinct_questions(rows: Rows, generator: torch.Generator) -> int:
    """Count the buckets that the questions hash to: a lower bound on their number."""
    return int(torch.count_nonzero(_hits(rows, BUCKETS, generator)))


def _folded(rows: Rows) -> Rows:
    """Turn each rank's repeated rows into weights, which changes no sum, unless rows have more to say."""
    if rows.n_items**3 >= 2**63 or rows.workers is not None or rows.questions is not None:
        return rows
    folded = replace(rows, shared=False).cells(arange(rows.n_items, rows.columns), rows.n_items)
    return replace(folded, columns=folded.columns.int(), shared=rows.shared)
