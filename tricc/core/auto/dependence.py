"""Answers that are not independent: copies, repeats of a question, and the rows of one grid or ranking.

A likelihood takes each row for fresh evidence, so even random answers look structured once they are repeated.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tricc.core.flat_model import flat_fit
from tricc.core.shared.block import PAIRS
from tricc.core.shared.fit import DECISIVE_NATS, Task
from tricc.core.shared.kernels import positions
from tricc.core.shared.labels import arange, pair_keys
from tricc.core.shared.resampling import scrambled
from tricc.core.shared.rows import Rows, number_keys, sum_by_key
from tricc.core.shared.sample import question_and_answer, repetition

REPEATED = 1.2  # answers to a typical answer's question, below which repeats are ignored
FEW_QUESTIONS = (
    6 * DECISIVE_NATS
)  # so few cannot show structure by themselves, and their repeats are believed
_PRIME = 2**31 - 1


class Part(NamedTuple):
    task: Task
    independent: bool


def trusted_part(task: Task, sample: Task, labels: Tensor) -> Part | None:
    """What to analyse in place of the answers, if their clusters may only come of repeats; else None.

    Exact copies are divided out. Otherwise the ``labels`` found on the ``sample`` must also show in an
    independent part of it, or in its rankings at their worth. If they do not, that part is all there is.
    """
    if (parts := disentangle(sample)) is None:
        return None
    without_copies, apart = parts
    if without_copies is not sample and sample.rows.n_answers == task.rows.n_answers:
        return Part(without_copies, independent=False)
    shown = (
        flat_fit.assess(apart, labels).evidence > DECISIVE_NATS
        or _discounted_evidence(sample, labels) > DECISIVE_NATS
    )
    return None if shown else Part(apart, independent=True)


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


def worth(rows: Rows, kind: str) -> Tensor | None:
    """How many independent answers each row counts for; None without grids or rankings. -> (m,) float32

    A pair that stands in several rows of one question gets votes that err together. The worth is the variance
    of the question's votes if its rows were independent, over their true variance. It is the weight under
    which a product of the rows' likelihoods is as sure as the question allows.
    """
    if rows.questions is None:
        return None
    at, options = rows.columns.long(), len(PAIRS[kind])
    numbers, question = number_keys(rows.questions)
    pairs = number_keys(torch.cat([pair_keys(at[i], at[j], rows.n_items) for i, j in PAIRS[kind]]))[1]
    votes = torch.cat([rows.ones() * (options - 1), -rows.ones().repeat(options - 1)])
    keys, sums = sum_by_key(question.repeat(options) * len(pairs) + pairs, votes)
    together = rows.zeros(len(numbers), dtype=torch.float64).scatter_add_(
        0, keys // len(pairs), sums.double().square()
    )
    apart = torch.zeros_like(together).scatter_add_(0, question.repeat(options), votes.double().square())
    return (apart / together).clamp(max=1).float()[question]


def design_effect(rows: Rows, kind: str) -> float:
    """How many rows are worth one independent answer."""
    return 1 / replace(rows, worth=worth(rows, kind)).mean_worth


def _discounted_evidence(task: Task, labels: Tensor) -> float:
    """For flat clusters, from every distinct row of the grids and rankings at its worth; 0 without any.

    An independent part of a ranking holds much less than the ranking says.
    """
    if task.rows.questions is None:
        return 0.0
    rows = replace(task.rows.gathered(), questions=None)
    distinct = _independent(rows, *question_and_answer(rows, task.kind), task.generator)
    fit = flat_fit.assess(replace(task, rows=distinct), labels)
    return fit.evidence - fit.log_likelihood * (1 - task.rows.mean_worth)


def _independent(rows: Rows, question: Tensor, answer: Tensor, generator: torch.Generator) -> Rows:
    """Each question once, with its commonest answer; of a grid or ranking, rows that share no option."""
    factor = int(torch.randint(1, _PRIME, (), generator=generator, device="cpu"))

    def lot(numbers: Tensor) -> Tensor:
        return scrambled(numbers, factor)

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
    return replace(
        rows.take(winners[_first_rows(places, len(distinct))]), weights=None, questions=None, worth=None
    )


def _largest(values: Tensor, groups: Tensor) -> Tensor:
    """For each value, the largest in its group. (m,), (m,) -> (m,)"""
    return values.new_zeros(int(groups.max()) + 1).scatter_reduce_(0, groups, values, "amax")[groups]


def _first_rows(groups: Tensor, size: int) -> Tensor:
    return groups.new_full((size,), len(groups)).scatter_reduce_(
        0, groups, arange(len(groups), groups), "amin"
    )
