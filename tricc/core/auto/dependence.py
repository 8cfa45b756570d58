"""Answers that are not independent: copies, repeats of a question, and the rows of one grid or ranking.

A likelihood takes each row for fresh evidence, so even random answers look structured once they are repeated.
"""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from tricc.core.flat_model import flat_fit
from tricc.core.shared.block import PAIRS
from tricc.core.shared.fit import DECISIVE_NATS, Task
from tricc.core.shared.kernels import positions
from tricc.core.shared.labels import arange, pair_keys
from tricc.core.shared.rows import Rows, number_keys, sum_by_key
from tricc.core.shared.sample import repetition
from tricc.support.names import ANCHOR

REPEATED = 1.2  # answers to a typical answer's question, below which repeats are ignored
FEW_QUESTIONS = (
    6 * DECISIVE_NATS
)  # so few cannot show structure by themselves, and their repeats are believed
_PRIME = 2**31 - 1


def disentangle(task: Task) -> tuple[Task, Task] | None:
    """The answers without exact copies, and an independent part of them; None if all are independent."""
    if task.rows.questions is None and repetition(task.rows, task.generator) < REPEATED:
        return None
    rows = task.rows.gathered()
    question, answer = question_and_answer(rows, task.kind)
    if int(question.max()) < FEW_QUESTIONS:
        return None
    given = answer if rows.workers is None else number_keys(rows.workers * len(rows) + answer)[1]
    _, counts = sum_by_key(given, rows.ones())
    copies = int(np.gcd.reduce(counts.cpu().numpy()))
    if copies > 1:
        task = replace(
            task, rows=replace(rows.take(_first_rows(given, len(counts))), weights=counts // copies)
        )
    return task, replace(task, rows=_independent(rows, question, answer, task.generator))


def design_effect(rows: Rows, kind: str) -> float:
    """How many times the variance of a pair's votes exceeds that of independent rows, as in a ranking."""
    if rows.questions is None:
        return 1.0
    rows = rows.gathered()
    assert rows.questions is not None
    at, options = rows.columns.long(), len(PAIRS[kind])
    pairs = torch.cat([pair_keys(at[i], at[j], rows.n_items) for i, j in PAIRS[kind]])
    keys = number_keys(rows.questions)[1].repeat(options) * len(pairs) + number_keys(pairs)[1]
    votes = torch.cat([rows.ones() * (options - 1), -rows.ones().repeat(options - 1)])
    return max(float(sum_by_key(keys, votes)[1].double().square().sum() / votes.double().square().sum()), 1.0)


def discounted_evidence(task: Task, labels: Tensor) -> float:
    """For flat clusters, from every distinct row of the grids and rankings at its worth; 0 without any.

    An independent part of a ranking holds much less than the ranking says.
    """
    if task.rows.questions is None:
        return 0.0
    rows = replace(task.rows.gathered(), questions=None)
    distinct = _independent(rows, *question_and_answer(rows, task.kind), task.generator)
    fit = flat_fit.assess(replace(task, rows=distinct), labels)
    return fit.evidence - fit.log_likelihood * (1 - 1 / design_effect(task.rows, task.kind))


def question_and_answer(rows: Rows, kind: str) -> tuple[Tensor, Tensor]:
    """Number each row's question and its answer, from 0, whatever the order of rows and options. 2 × (m,)"""
    at, n = rows.columns.long(), rows.n_items
    options = at[1:] if kind == ANCHOR else at
    low, high = options.amin(0), options.amax(0)
    question = number_keys(number_keys(low * n + high)[1] * n + (at.sum(0) - low - high))[1]
    first, second = PAIRS[kind][0]
    left_out = at[3 - first - second]
    return question, number_keys(3 * question + (left_out > low) + (left_out == high))[1]


def _independent(rows: Rows, question: Tensor, answer: Tensor, generator: torch.Generator) -> Rows:
    """Each question once, with its commonest answer; of a grid or ranking, rows that share no option."""
    factor = int(torch.randint(1, _PRIME, (), generator=generator, device="cpu"))

    def lot(numbers: Tensor) -> Tensor:
        return ((numbers + 1) * factor % _PRIME).square_() % _PRIME

    counts = sum_by_key(answer, rows.ones())[1]
    if rows.questions is not None:
        whole, draw = number_keys(rows.questions)[1], lot(question).repeat(2)
        shown = number_keys(torch.cat([whole * rows.n_items + option for option in rows.columns[1:]]))[1]
        apart = positions((draw == _largest(draw, shown)).view(2, -1).all(0))
        rows, question, answer = rows.take(apart), question[apart], answer[apart]
        counts = rows.zeros(len(counts)).scatter_add_(0, answer, rows.ones())
    score = counts[answer].clamp(max=_PRIME) * _PRIME + lot(answer)
    if rows.workers is not None:  # an answer that several gave goes to one of them, by lot
        score = number_keys(score)[1] * _PRIME + lot(rows.workers + question)
    winners = positions(score == _largest(score, question))
    distinct, places = number_keys(question[winners])
    return replace(rows.take(winners[_first_rows(places, len(distinct))]), weights=None, questions=None)


def _largest(values: Tensor, groups: Tensor) -> Tensor:
    """For each value, the largest in its group. (m,), (m,) -> (m,)"""
    return values.new_zeros(int(groups.max()) + 1).scatter_reduce_(0, groups, values, "amax")[groups]


def _first_rows(groups: Tensor, size: int) -> Tensor:
    return groups.new_full((size,), len(groups)).scatter_reduce_(
        0, groups, arange(len(groups), groups), "amin"
    )
