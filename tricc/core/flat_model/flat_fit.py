"""The flat model: clusters are all equally far apart, and one error rate ε explains the rest.

A question is *settled* if exactly one of the pairs on offer lies within a cluster. Its answer then agrees
with the clusters with probability 1 − ε. Any other question is answered at random.
"""

import math

import torch
from torch import Tensor

from tricc.core.shared import attention
from tricc.core.shared.block import TABLE_SIZE, UNIT
from tricc.core.shared.fit import Fit, Task, one_cluster, size_bias, weigh
from tricc.core.shared.flat import Flat, patterns
from tricc.core.shared.labels import arange, compact, sizes
from tricc.core.shared.prior import log_prior
from tricc.core.shared.rows import Chunk, Rows
from tricc.core.shared.search import climb, climb_among
from tricc.core.shared.starts import halves
from tricc.support.names import ANCHOR, MOST_CENTRAL, ODD_ONE_OUT

#: Whether an answer agrees (1) or disagrees (−1) with only ab, only ac or only bc sharing a cluster.
VERDICTS = {ODD_ONE_OUT: (1, -1, -1), ANCHOR: (1, -1, 0), MOST_CENTRAL: (1, 1, -1)}
#: How often a random answer to a settled question disagrees.
CHANCE = {ODD_ONE_OUT: 2 / 3, ANCHOR: 1 / 2, MOST_CENTRAL: 1 / 3}
HOST_CELLS = 1 << 15  # the host merges over so few cells in less time than a device takes to launch the work


def log_ratios(kind: str, noise: float) -> tuple[float, float, float]:
    """The log-likelihood over a random answer where only ab, only ac or only bc share a cluster."""
    ratios = {1: math.log((1 - noise) / (1 - CHANCE[kind])), -1: math.log(noise / CHANCE[kind]), 0: 0.0}
    ab, ac, bc = (ratios[verdict] for verdict in VERDICTS[kind])
    return ab, ac, bc


def objective(kind: str, noise: float) -> Flat:
    return Flat(*(round(ratio * UNIT) for ratio in log_ratios(kind, noise)))


def by_verdict(kind: str, counts: list[float]) -> tuple[float, float]:
    """Sum the counts for only ab, only ac and only bc together into agreeing and disagreeing answers."""
    pairs = list(zip(counts, VERDICTS[kind], strict=True))
    return sum(c for c, verdict in pairs if verdict > 0), sum(c for c, verdict in pairs if verdict < 0)


def tally(rows: Rows, kind: str, labels: Tensor) -> tuple[float, float]:
    """Count the settled questions whose answers agree with the labels, and those that disagree."""
    return by_verdict(kind, patterns(rows, labels).tolist())


def error_rate(kind: str, right: float, wrong: float) -> float:
    """Estimate ε, above 0 and below chance."""
    return min((wrong + CHANCE[kind]) / (right + wrong + 2), 0.98 * CHANCE[kind])


def noise_under(rows: Rows, kind: str, labels: Tensor) -> float:
    """Estimate ε from given labels."""
    return error_rate(kind, *tally(rows, kind, labels))


def log_likelihood(kind: str, right: float, wrong: float) -> float:
    """In nats over random answers, at the estimate of ε."""
    noise, chance = error_rate(kind, right, wrong), CHANCE[kind]
    return right * math.log((1 - noise) / (1 - chance)) + wrong * math.log(noise / chance)


def by_pattern(chunk: Chunk, labels: Tensor, values: tuple[float, ...]) -> Tensor:
    """The three values where only ab, only ac or only bc share a cluster, and else 0. -> (m,)"""
    x, y, z = chunk.look_up(labels)
    xy, xz, yz = (x == y).float(), (x == z).float(), (y == z).float()
    return (values[0] * xy + values[1] * xz + values[2] * yz) * (1 - xy * xz)


def histograms(task: Task, labels: Tensor) -> Tensor:
    """The workers' histograms of ``shared.attention``, where an attentive answer is never wrong."""
    hit = 1 / (1 - CHANCE[task.kind])
    excess = tuple({1: hit - 1, -1: -1.0, 0: 0.0}[verdict] for verdict in VERDICTS[task.kind])
    return attention.histograms(
        task.rows, task.n_workers, lambda chunk: 1 + by_pattern(chunk, labels, excess)
    )


def assess(task: Task, labels: Tensor) -> Fit:
    """Weigh the evidence for given labels."""
    return _assess(task, labels)[0]


def _assess(task: Task, labels: Tensor) -> tuple[Fit, Tensor | None]:
    """If any item would rather be in another cluster, or alone, also give each item's best cluster."""
    labels, k = compact(labels)
    if k == 1:
        return one_cluster(task.rows), labels
    right, wrong = tally(task.rows, task.kind, labels)
    table = objective(task.kind, error_rate(task.kind, right, wrong)).gains(task.rows, labels, k)
    fit = weigh(labels, table, log_likelihood(task.kind, right, wrong), math.log1p(right + wrong) / 2)
    restless = (fit.confidence < 0.5) | (table.gather(1, labels[:, None]).squeeze(1) < 0)
    return fit, (table + size_bias(sizes(labels, k))).argmax(1) if restless.any() else None


def polish(task: Task, labels: Tensor, points: Tensor) -> Fit:
    """Carry labels over from a sample to all the answers, searching only if one move each is not enough."""
    fit, better = _assess(task, labels)
    if better is None:
        return fit
    moved, better = _assess(task, better)
    if better is not None or moved.k != fit.k:
        moved = assess(task, settle(task, fit.labels))
    return moved if moved.k == fit.k else search(task, moved.labels, points)


def nucleate(task: Task) -> Tensor | None:
    """Grow clusters from single items. That finds small clusters, which leave no trace in the spectrum.

    Returns None where pairs of items meet too seldom for it, and the answers are too many to try anyway.
    """
    n = task.rows.n_items
    if 200_000 < task.rows.n_answers < n * n / 100:
        return None
    scores, singles = objective(task.kind, CHANCE[task.kind] / 6), arange(n, task.rows.columns)
    labels = climb(task.rows, scores, singles, task.generator, max_sweeps=40, tick=task.tick)
    return labels if n * int(labels.max()) <= 4 * TABLE_SIZE else None


def search(task: Task, labels: Tensor, points: Tensor) -> Fit:
    """Improve the labels by moves and merges, then by splitting every cluster for as long as that helps."""
    return split(task, assess(task, settle(task, labels)), points)


def split(task: Task, best: Fit, points: Tensor, *, merge_first: bool = False) -> Fit:
    """Halve every cluster and settle, for as long as that helps."""
    for _ in range(12):
        halved = 2 * best.labels + halves(points, best.labels, best.k)
        if merge_first and compact(halved := merge(task, halved))[1] == best.k:
            break
        trial = assess(task, settle(task, halved))
        if trial.evidence <= best.evidence + 1e-6:
            break
        best, grew = trial, trial.k > best.k
        if not grew:
            break
    return best


def merge(task: Task, labels: Tensor) -> Tensor:
    """Merge clusters for as long as that gains, with one pass over the answers."""
    labels, k = compact(labels)
    cells = task.rows.cells(labels, k)
    scores = objective(task.kind, noise_under(cells, task.kind, arange(k, labels)))
    return _merges(cells, scores, sizes(labels, k))[labels]


def settle(task: Task, labels: Tensor, *, fixed_k: bool = False, rounds: int = 40) -> Tensor:
    """Alternate item moves, merges and the estimate of ε. Unless k is fixed, items may open a cluster."""
    rows = task.rows
    labels, k = compact(labels)
    for attempt in range(rounds):
        # A rough start understates how good the answers are, and a search with a high ε merges too much.
        noise = noise_under(rows, task.kind, labels)
        scores = objective(task.kind, min(noise, CHANCE[task.kind] / 2) if attempt == 0 else noise)
        bias = size_bias(sizes(labels, k))
        if not fixed_k:
            bias = torch.cat([bias, bias.new_full((1,), -round(2 * math.log(rows.n_items) * UNIT))])
        moved = climb_among(
            rows,
            scores,
            labels,
            task.generator,
            bias,
            keep_clusters=fixed_k,
            max_sweeps=8 if rounds > 1 else 3,
            tick=task.tick,
        )
        still = attempt > 0 and int((moved != labels).sum()) <= rows.n_items // 1000
        labels, k = compact(moved)
        if not fixed_k:
            before, (labels, k) = k, compact(_merges(rows.cells(labels, k), scores, sizes(labels, k))[labels])
            still = still and k == before
        if still or k == 1:
            break
    return labels


def merge_gains(cells: Rows, scores: Flat) -> Tensor:
    """The exact change in the objective from merging each pair of clusters. -> (k, k), symmetric"""
    k = cells.n_items
    gains = cells.zeros(k * k)
    for chunk in cells.chunks():
        x, y, z = (column.long() for column in chunk[:3])
        for first, second, third, score in ((x, y, z, scores.ab), (x, z, y, scores.ac), (y, z, x, scores.bc)):
            # Three clusters: merging two earns their pair's score. Two: merging them forfeits it.
            amount = chunk.ones() * score * ((first != third) & (second != third))
            together = first == second
            key = first * k + torch.where(together, third, second)
            gains.scatter_add_(0, key, torch.where(together, -amount, amount))
    square = gains.view(k, k)
    return square + square.T


def _merges(cells: Rows, scores: Flat, counts: Tensor) -> Tensor:
    """Merge pairs of clusters that are each other's best match while that gains. -> (k,) new labels"""
    device = counts.device
    if len(cells) <= HOST_CELLS:
        cells, counts = Rows(cells.columns.cpu(), cells.n_items, cells.ones().cpu()), counts.cpu()
    target = arange(len(counts), counts)
    current = int(scores.value(cells, target)) / UNIT + log_prior(counts)
    while len(counts) > 1:
        k, size, every = len(counts), counts.double(), arange(len(counts), counts)
        # The prior's share is ranked as for a Chinese restaurant, and then checked exactly.
        joint = torch.lgamma(size[:, None] + size) - (torch.lgamma(size)[:, None] + torch.lgamma(size))
        gains = merge_gains(cells, scores) + (joint * UNIT).long()
        gain, partner = torch.where(every[:, None] == every, -(2**62), gains).max(1)
        matched = (partner[partner] == every) & (partner < every)
        likeliest = every == torch.where(matched, gain, -(2**62)).argmax()
        for merging in (matched & (gain > 0), likeliest):
            step, left = compact(torch.where(merging, partner, every))
            merged = counts.new_zeros(left).scatter_add_(0, step, counts)
            if left < k and (trial := int(scores.value(cells, step)) / UNIT + log_prior(merged)) > current:
                break
        else:
            break
        target, counts, cells, current = step[target], merged, cells.cells(step, left), trial
    return target.to(device)
