"""A quick test of whether the flat model misses something, before a map is paid for.

Its rival here is the block model, in which some clusters are nearer than others.
"""

from torch import Tensor

from tricc.core.block import Block, fit_block
from tricc.core.fit import MARGIN, Fit, Task, size_bias, weigh
from tricc.core.labels import compact, sizes
from tricc.core.rows import Rows
from tricc.core.search import climb_among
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
        best = max(best, *(_after_moves(task, labels) for labels in starts))
    return best


def is_graded(task: Task, flat: Fit) -> bool:
    """Whether questions about three different clusters have a pattern, which no flat fit can explain."""
    if flat.k < 3:
        return False
    cells = task.rows.cells(flat.labels, flat.k).where(
        lambda at: (at.a != at.b) & (at.a != at.c) & (at.b != at.c)
    )
    if not len(cells):
        return False
    model = fit_block(cells, task.kind, steps=12)
    return model.log_likelihood - model.complexity > WORTHWHILE * flat.evidence + 4 * MARGIN


def _after_moves(task: Task, labels: Tensor) -> float:
    rows, (labels, k) = task.rows, compact(labels)
    model, bias = fit_block(rows.cells(labels, k), task.kind, steps=20), size_bias(sizes(labels, k))
    labels = climb_among(
        rows, model, labels, task.generator, bias, keep_clusters=True, max_sweeps=3, tick=task.tick
    )
    return _evidence(rows, labels, fit_block(rows.cells(labels, k), task.kind, model, steps=4))


def _evidence(rows: Rows, labels: Tensor, model: Block) -> float:
    table = model.gains(rows, labels, len(model.appeal))
    return weigh(labels, table, model.log_likelihood, model.complexity).evidence
