"""A quick test of whether the flat model misses something, before a map is paid for.

Its rival here is the block model, in which some clusters are nearer than others.
"""

from torch import Tensor

from tricc.core.auto.dependence import question_and_answer
from tricc.core.block import PAIRS, Block, fit_block
from tricc.core.block_search import settle
from tricc.core.fit import MARGIN, Fit, Task, weigh
from tricc.core.labels import compact
from tricc.core.rows import Rows, sum_by_key
from tricc.core.starts import halves, k_means

WORTHWHILE = 0.005  # a rival must add this share of the evidence; repeated rows alone add less


def beats(evidence: float, flat: Fit, margin: float = MARGIN) -> bool:
    return evidence > max(flat.evidence, 0) * (1 + WORTHWHILE) + margin


def block_evidence(task: Task, flat: Fit, points: Tensor, rank: int) -> float:
    """Of a block fit of the flat clusters or of their halves, if one promises more than the flat fit."""
    best = 0.0
    if flat.k > 1:
        model = fit_block(task.rows.cells(flat.labels, flat.k), task.kind, steps=30)
        if model.log_likelihood - model.complexity > flat.log_likelihood - 2 * MARGIN:
            best = max(best, _evidence(task.rows, flat.labels, model))
    # Clusters can hide finer ones only if the spectrum has more directions than they account for.
    if flat.k <= max(rank if flat.sure else 2 * rank, 4) and not beats(best, flat, 10 * MARGIN):
        starts = [2 * flat.labels + halves(points, flat.labels, flat.k)]
        if flat.k == 1 and rank:
            starts.append(k_means(points, 2 * rank + 2, task.generator))
        best = max(best, *(_evidence(task.rows, *settle(task, labels, rounds=1)) for labels in starts))
    return best


def unexplained(task: Task, labels: Tensor) -> float:
    """The nats that could be gained on questions about three different clusters, beyond what chance gives.

    The flat model takes those answers for random, and no split of its clusters would change that.
    """
    labels, k = compact(labels)
    cells = task.rows.cells(labels, k)
    at, options = cells.columns, len(PAIRS[task.kind])
    apart = cells.ones() * ((at[0] != at[1]) & (at[0] != at[2]) & (at[1] != at[2]))
    question, answer = question_and_answer(cells, task.kind)
    asked, given = (sum_by_key(keys, apart)[1][keys].double() for keys in (question, answer))
    # Pearson's statistic less its degrees of freedom, summed answer by answer.
    excess = (apart * (options * (given - 1) - (asked - 1)) / asked.clamp(min=1)).sum()
    return float(excess) / 2


def _evidence(rows: Rows, labels: Tensor, model: Block) -> float:
    table = model.gains(rows, labels, len(model.appeal))
    return weigh(labels, table, model.log_likelihood, model.complexity).evidence
