"""Search under the block model: start from too many clusters, and merge down through every k."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from tricc.core.block import Block, fit_block
from tricc.core.inference.choice import ranked
from tricc.core.inference.fit import Fit, Task, size_bias, weigh
from tricc.core.inference.separation import separations
from tricc.core.inference.starts import k_means
from tricc.core.labels import arange, compact, sizes
from tricc.core.search import climb_among

FIRST_TOP = 24  # the ladder starts with at least this many clusters, and doubles while that is too few
STILL_RISING = 1.25  # times the evidence of half as many clusters
EVERY_RUNG = 10  # up to this k, none is skipped, and each also starts afresh from the coordinates


@dataclass(frozen=True, eq=False)
class Rung:
    """A block fit, with two prices for merging each pair of its clusters. 2 × (k, k)"""

    fit: Fit
    model: Block
    loss: Tensor  # the log of the likelihood lost
    apart: Tensor  # their separation, on a scale like that of ``loss``


def settle(task: Task, labels: Tensor, start: Block | None = None, rounds: int = 3) -> Rung:
    """Alternate item moves and fitting S, keeping the number of clusters."""
    rows, (labels, k) = task.rows, compact(labels)
    cells = rows.cells(labels, k)
    model = fit_block(cells, task.kind, start, steps=8 if start else 20)
    for _ in range(rounds):
        bias = size_bias(sizes(labels, k))
        moved = climb_among(
            rows, model, labels, task.generator, bias, keep_clusters=True, max_sweeps=3, tick=task.tick
        )
        if torch.equal(moved, labels):
            break
        labels, cells = moved, rows.cells(moved, k)
        model = fit_block(cells, task.kind, model, steps=4)
    table = model.gains(rows, labels, k)
    fit = weigh(labels, table, model.log_likelihood, model.complexity)
    # Moving all of c into d loses n_c Δ² and the reverse n_d Δ²; a merge loses n_c n_d / (n_c + n_d) Δ².
    totals = table.new_zeros(k, k).scatter_add_(0, labels[:, None].expand(-1, k), table)
    moving = (totals.diagonal()[:, None] - totals).clamp(min=1).double()
    apart = separations(cells, model)
    fit = replace(fit, block=model, separations=apart.amin(1).clamp(0, 1))
    return Rung(fit, model, (moving * moving.T / (moving + moving.T)).log(), 4 * apart)


def descend(
    task: Task, rung: Rung, price: Callable[[Rung], Tensor], floor: int, pace: int = 4
) -> Iterator[Rung]:
    """Merge the cheapest pairs, up to k / ``pace`` at a time, and settle, down to ``floor`` clusters."""
    while (k := rung.fit.k) > floor:
        every = arange(k, rung.loss)
        cost, partner = torch.where(every[:, None] == every, torch.inf, price(rung)).min(1)
        cost = torch.where((partner[partner] == every) & (partner < every), cost, torch.inf)
        most = max(min(k // pace, k - EVERY_RUNG, k - floor), 1)
        # Stop at a jump in price: the k before it may be the true one.
        leaving = (cost.argsort(stable=True).argsort() < most) & (cost <= cost.min() + 0.7)
        step, left = compact(torch.where(leaving, partner, every))
        mix = (step == arange(left, step)[:, None]) * sizes(rung.fit.labels, k).double()
        mix /= mix.sum(1, keepdim=True)
        appeal = mix @ rung.model.appeal @ mix.T
        rung = settle(
            task, step[rung.fit.labels], replace(rung.model, appeal=(appeal + appeal.T) / 2), rounds=2
        )
        yield rung


def ladder(task: Task, points: Tensor, top: int, floor: int) -> list[Rung]:
    """Candidates from ``top`` clusters down to ``floor``.

    One path merges where least likelihood is lost. That favours clusters of equal spread, so a second one
    merges the least separated pairs.
    """
    rungs = [settle(task, k_means(points, top, task.generator), rounds=4)]
    rungs += descend(task, rungs[0], lambda rung: rung.loss, floor)
    for position, rung in enumerate(rungs):
        if rung.fit.k <= EVERY_RUNG:
            fresh = settle(task, k_means(points, rung.fit.k, task.generator))
            if fresh.fit.k == rung.fit.k and fresh.fit.evidence > rung.fit.evidence + 1e-6:
                rungs[position] = fresh
    peak = max(rungs, key=lambda rung: rung.fit.evidence)
    return [*rungs, *descend(task, peak, lambda rung: rung.apart, floor)]


def search(task: Task, points: Tensor, known: Fit) -> list[Fit]:
    """Candidates up to well beyond the best k, and closely spaced around it, with the fit ``known``."""
    most = max(task.rows.n_items // 2, 2)
    top, floor = min(max(FIRST_TOP, 2 * known.k), most), 2
    rungs: list[Rung] = []
    while True:
        rungs += ladder(task, points, top, floor)
        best = ranked([known, *(rung.fit for rung in rungs)], task.rows.n_answers)[0][1]
        half = max((rung.fit.evidence for rung in rungs if 2 * rung.fit.k <= top), default=0)
        rising = max(rung.fit.evidence for rung in rungs) > STILL_RISING * half
        if top == most or (3 * best.k <= 2 * top and not rising):
            break
        top, floor = min(2 * top, most), 2 * top // 3
    if best.k >= EVERY_RUNG and (above := [rung for rung in rungs if rung.fit.k > best.k]):
        nearest = min(above, key=lambda rung: (rung.fit.k, -rung.fit.evidence))
        rungs += descend(task, nearest, lambda rung: rung.apart, best.k - best.k // 8, pace=40)
    return [known, *(rung.fit for rung in rungs)]
