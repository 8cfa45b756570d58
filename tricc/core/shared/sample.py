"""Thin a large set of answers for the search over models, which then finishes on all of them.

A row is kept by a hash of its three items, so the choice does not depend on the answer, on the order of the
rows, on how they are split among ranks, or on whether repeats are spelled out or given as weights.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from tricc.core.shared.block import PAIRS
from tricc.core.shared.labels import arange
from tricc.core.shared.rows import Chunk, Rows, number_keys
from tricc.support.names import ANCHOR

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
            return sample if 2 * distinct >= min(sample.n_answers, BUCKETS) else folded(sample)
        share *= 8  # the answers repeat a few questions many times
    repeats = rows.n_answers > LEAST_ANSWERS and 2 * _distinct_questions(rows, generator) < min(
        rows.n_answers, BUCKETS
    )
    return folded(rows) if repeats else rows


def row_hashes(rows: Rows, generator: torch.Generator) -> Callable[[Rows], Tensor]:
    """A function that gives any of these rows a random number, by its set of three items. -> (m,) int64"""
    salts = _salts(rows, 1 << 40, generator)
    return lambda part: _hash(part.chunk(slice(0, len(part))), salts, 1 << 40)


def distinct_answers(rows: Rows, generator: torch.Generator) -> int:
    """About how many different sets of three items there are, or, where workers are known, answers."""
    if rows.workers is not None:
        return rows.n_rows
    occupied = _distinct_questions(rows, generator) / BUCKETS
    return round(-BUCKETS * math.log1p(-occupied)) if occupied < 0.9 else rows.n_rows


def question_and_answer(rows: Rows, kind: str) -> tuple[Tensor, Tensor]:
    """Number each row's question and its answer, from 0, whatever the order of rows and options. 2 × (m,)"""
    at, n = rows.columns.long(), rows.n_items
    options = at[1:] if kind == ANCHOR else at
    low, high = options.amin(0), options.amax(0)
    question = number_keys(number_keys(low * n + high)[1] * n + (at.sum(0) - low - high))[1]
    first, second = PAIRS[kind][0]
    left_out = at[3 - first - second]
    return question, number_keys(3 * question + (left_out > low) + (left_out == high))[1]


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


def folded(rows: Rows) -> Rows:
    """Turn each rank's repeated rows into weights, which changes no sum, unless rows have more to say."""
    if rows.n_items**3 >= 2**63 or rows.workers is not None or rows.questions is not None:
        return rows
    cells = replace(rows, shared=False).cells(arange(rows.n_items, rows.columns), rows.n_items)
    return replace(cells, columns=cells.columns.int(), shared=rows.shared)
