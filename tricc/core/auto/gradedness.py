"""A quick test of whether the flat model misses something, before a map is paid for.

Its rival here is the block model, in which some clusters are nearer than others.
"""

import torch
from torch import Tensor

from tricc.core.auto.dependence import question_and_answer
from tricc.core.shared.block import PAIRS, Block, fit_block
from tricc.core.shared.block_search import settle
from tricc.core.shared.fit import DECISIVE_NATS, Fit, Task, weigh
from tricc.core.shared.labels import compact, pair_keys
from tricc.core.shared.rows import Rows, number_keys, sum_by_key
from tricc.core.shared.starts import halves, k_means

WORTHWHILE = 0.005  # a rival must add this share of the evidence; repeated rows alone add less
GRAIN = 1 << 10  # residuals are summed as whole numbers, this many to 1


def beats(evidence: float, flat: Fit, margin: float = DECISIVE_NATS) -> bool:
    return evidence > max(flat.evidence, 0) * (1 + WORTHWHILE) + margin


def block_evidence(task: Task, flat: Fit, points: Tensor, rank: int) -> float:
    """Of a block fit of the flat clusters or of their halves, if one promises more than the flat fit."""
    best = 0.0
    if flat.k > 1:
        model = fit_block(task.rows.cells(flat.labels, flat.k), task.kind, steps=30)
        if model.log_likelihood - model.complexity > flat.log_likelihood - 2 * DECISIVE_NATS:
            best = max(best, _evidence(task.rows, flat.labels, model))
    # Clusters can hide finer ones only if the spectrum has more directions than they account for.
    if flat.k <= max(rank if flat.sure else 2 * rank, 4) and not beats(best, flat, 10 * DECISIVE_NATS):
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


def misfit(task: Task, labels: Tensor) -> float:
    """In standard errors, how far the answers on a pair, or on an item and a cluster, stray together.

    Under the flat model they stray independently. This finds what is graded within a few clusters.
    """
    rows = task.rows.gathered()
    at, n, options = rows.columns.long(), rows.n_items, len(PAIRS[task.kind])
    first, second = (torch.stack([at[i] for i in side]) for side in zip(*PAIRS[task.kind], strict=True))
    together = (labels[first] == labels[second]).long()
    situation = 2 * together.sum(0) + together
    offers = rows.zeros(options, 8).scatter_add_(1, situation, rows.ones().expand(options, -1)).double()
    residuals = -(offers[0] / offers.sum(0).clamp(min=1))[situation]
    residuals[0] += 1
    by_pair = _concord(pair_keys(first, second, n), residuals, rows.ones())
    sides = rows.zeros(3, 3, len(rows), dtype=residuals.dtype)
    for residual, (i, j) in zip(residuals, PAIRS[task.kind], strict=True):
        sides[i, j] = sides[j, i] = residual
    left, right = (sides.roll(-step, 1).diagonal().T for step in (1, 2))
    clusters = torch.cat([labels[at.roll(-step, 0)] for step in (1, 2)])
    same = clusters[:3] == clusters[3:]  # a row counts once for each item and cluster
    towards = torch.cat([left + right * same, right * ~same])
    return float(torch.maximum(by_pair, _concord(at.repeat(2, 1) * n + clusters, towards, rows.ones())))


def _concord(keys: Tensor, residuals: Tensor, weights: Tensor) -> Tensor:
    """The z-score of the products of two residuals with one key. (c, m), (c, m), (m,) -> ()"""
    groups = number_keys(keys.view(-1))[1]
    whole = (residuals * GRAIN).round_().long()  # sums of whole numbers are the same on any device
    sums, squares = (
        torch.zeros_like(groups).scatter_add_(0, groups, (power * weights).view(-1)).double()
        for power in (whole, whole.square())
    )
    return (sums.square() - squares).sum() / (2 * squares.square().sum()).sqrt().clamp(min=1)


def _evidence(rows: Rows, labels: Tensor, model: Block) -> float:
    table = model.gains(rows, labels, len(model.logits))
    return weigh(labels, table, model.log_likelihood, model.complexity).evidence
